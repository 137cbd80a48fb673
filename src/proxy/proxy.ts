// The listeners, and the connections that they accept.
import { setMaxListeners } from "node:events";
import { createServer, type Server, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import type { SecureContext } from "node:tls";
import { ContextTracker } from "../../dissectors/context-tracker.ts";
import type { Frame } from "../../dissectors/frame.ts";
import type { Clock } from "../base/clock.ts";
import { causeOf, UserError } from "../base/errors.ts";
import { MAX_CLUSTER_LISTENERS, MAX_OPEN_CONNECTIONS } from "../base/limits.ts";
import { grouped } from "../base/words.ts";
import { type Address, formatAddress } from "../wire/address.ts";
import { mark } from "../wire/events.ts";
import type { FaultRule } from "./fault-rules.ts";
import type { GatePolicy } from "./gate.ts";
import { rewriteMapFrame } from "./map-rewriter.ts";
import {
  accept,
  DialError,
  dial,
  Lender,
  type ListenerTls,
  listen,
  localAddress,
  type Peer,
  reset,
  sameEndpoint,
  secureContext,
  type UpstreamTls,
} from "./sockets.ts";
import { type Tap, Tunnel } from "./tunnel.ts";
import { withoutHttp } from "./without-http.ts";

/** A node to dial, or a stand-in for one that is told the address at which the client reached us. */
export type Upstream = Address | ((reachedAt: Address) => Duplex);

export interface ProxyOptions {
  tap: Tap;
  clock: Clock;
  faults?: FaultRule[];
  /** Forwards frame by frame even with no fault, which is slower, so that one can be added later. */
  framed?: boolean;
  /** Opens a listener for each data node in a cluster map, and rewrites maps to name them. */
  cluster?: boolean;
  /** The host to write into maps, where clients reach us through NAT. */
  advertise?: string;
  tls?: ListenerTls;
  upstreamTls?: UpstreamTls;
  onListening?(address: Address, upstream: Upstream): void;
  /** Trouble with one connection or listener. The proxy carries on. */
  onProblem?(message: string): void;
}

/** How many ports after the first listener's are tried for a node before any free one is taken. */
const NEARBY_PORTS = 16;

export class TcpProxy {
  private readonly servers = new Set<Server>();
  private readonly sockets = new Set<Socket>();
  private readonly tunnels = new Set<Tunnel>();
  /** Null where bytes pass without regard to frames. */
  private readonly faults: FaultRule[] | null;
  private readonly listenerOfNode = new Map<string, Promise<Address>>();
  /** The upstreams that the user named, as opposed to those learnt from maps, each with its listener. */
  private readonly seeds = new Map<Address, Address>();
  /** Where each upstream's name last led, so that its failed dials go under the same node as its connections. */
  private readonly resolved = new WeakMap<Address, string>();
  private readonly advertised = new Set<string>();
  private readonly stopping = new AbortController();
  private readonly context: SecureContext | null;
  private lastConnection = 0;
  private lastFrame = 0;

  constructor(private readonly options: ProxyOptions) {
    this.faults = options.framed || options.faults?.length ? [...(options.faults ?? [])] : null;
    this.context = options.tls ? secureContext(options.tls) : null;
    // Bad files should fail now, not at the first connection.
    if (options.upstreamTls) secureContext(options.upstreamTls);
    setMaxListeners(0, this.stopping.signal);
  }

  get openConnections(): number {
    return this.tunnels.size;
  }

  async listen(at: Address, upstream: Upstream): Promise<Address> {
    const bound = await this.open(at, upstream);
    if (typeof upstream !== "function") this.seeds.set(upstream, bound);
    return bound;
  }

  addFault(rule: FaultRule): void {
    if (!this.faults) throw new UserError("this proxy was started without support for fault rules");
    this.faults.push(rule);
  }

  /** Returns whether there was a rule with this text. What it has already done stays done. */
  removeFault(text: string): boolean {
    const index = this.faults?.findIndex((rule) => rule.text === text) ?? -1;
    if (index >= 0) this.faults?.splice(index, 1);
    return index >= 0;
  }

  private async open(at: Address, upstream: Upstream): Promise<Address> {
    const server = createServer({ allowHalfOpen: true, pauseOnConnect: !this.context, noDelay: true });
    const bound = await listen(server, at);
    const loops =
      typeof upstream !== "function" && upstream.port === bound.port && [bound.host, at.host].includes(upstream.host);
    if (loops || this.stopping.signal.aborted) {
      server.close();
      throw new UserError(
        loops ? `the upstream ${formatAddress(upstream)} is the proxy's own listener` : "the proxy is stopping",
      );
    }
    this.servers.add(server);
    server.on("error", (error) =>
      this.options.onProblem?.(`cannot accept on ${formatAddress(bound)}: ${causeOf(error)}`),
    );
    server.on("connection", (socket) => void this.admit(socket, bound, upstream));
    if (typeof upstream !== "function" && !this.listenerOfNode.has(formatAddress(upstream)))
      this.listenerOfNode.set(formatAddress(upstream), Promise.resolve(bound));
    this.advertise(bound);
    this.options.onListening?.(bound, upstream);
    return bound;
  }

  async close(): Promise<void> {
    this.stopping.abort();
    for (const tunnel of this.tunnels) tunnel.destroy();
    for (const socket of this.sockets) socket.destroy();
    await Promise.all([...this.servers].map((server) => new Promise((resolve) => server.close(resolve))));
  }

  /** Lets the analysis tell a map that names us from one that leads around us. */
  private advertise(address: Address): void {
    const text = formatAddress(address);
    if (!this.advertised.has(text)) this.options.tap.push(mark(this.options.clock(), "listening", { address: text }));
    this.advertised.add(text);
  }

  private async admit(socket: Socket, listener: Address, upstream: Upstream): Promise<void> {
    const { clock, onProblem } = this.options;
    const tap = typeof upstream === "function" ? withoutHttp(this.options.tap) : this.options.tap;
    const { signal } = this.stopping;
    socket.on("error", () => {}).on("close", () => this.sockets.delete(socket));
    this.sockets.add(socket);
    try {
      if (this.sockets.size > MAX_OPEN_CONNECTIONS)
        throw new UserError(`a connection was refused: ${grouped(MAX_OPEN_CONNECTIONS)} are open, which is the limit`);
      const reachedAt = localAddress(socket);
      const client = await accept(socket, this.context);
      const server: Peer =
        typeof upstream === "function"
          ? { stream: upstream(reachedAt), socket: null, address: formatAddress(reachedAt) }
          : await this.dialFor(client, upstream);
      const connection = ++this.lastConnection;
      const policy = this.policy(connection, listener, reachedAt, upstream);
      const tunnel: Tunnel = new Tunnel(connection, client, server, tap, clock, policy, () =>
        this.tunnels.delete(tunnel),
      );
      this.tunnels.add(tunnel);
      tap.push({
        type: "open",
        time: clock(),
        connection,
        client: client.address,
        server: server.address,
        midstream: false,
        proxy: formatAddress(reachedAt),
      });
      tunnel.start();
    } catch (error) {
      if (!signal.aborted) onProblem?.(causeOf(error));
      reset({ stream: socket, socket });
    }
  }

  private async dialFor(client: Peer, upstream: Address): Promise<Peer> {
    const { clock, tap, upstreamTls } = this.options;
    const { signal } = this.stopping;
    const time = clock();
    try {
      const server = await dial(upstream, this.tlsFor(upstream), {
        signal,
        lender: upstreamTls ? undefined : new Lender(),
      });
      this.resolved.set(upstream, server.address);
      return server;
    } catch (error) {
      const server = this.resolved.get(upstream) ?? formatAddress(upstream);
      if (error instanceof DialError && !signal.aborted)
        tap.push(mark(time, "dial", { client: client.address, server, outcome: error.outcome }));
      throw error;
    }
  }

  /** The name that the user gave is the seed's. A node from a map must prove the name that the map gives it. */
  private tlsFor(node: Address): UpstreamTls | undefined {
    const { upstreamTls } = this.options;
    return upstreamTls && !this.seeds.has(node) ? { ...upstreamTls, servername: undefined } : upstreamTls;
  }

  private policy(connection: number, listener: Address, reachedAt: Address, upstream: Upstream): GatePolicy | null {
    const { faults } = this;
    const { cluster, clock } = this.options;
    const rewriteMap =
      cluster && typeof upstream !== "function"
        ? (frame: Frame) => this.rewrite(frame, listener, reachedAt, upstream)
        : null;
    if (!faults && !rewriteMap) return null;
    return {
      rules: faults ?? [],
      mapsOnly: !faults,
      rewriteMap,
      tracker: new ContextTracker(true),
      connection,
      clock,
      nextFrameNumber: () => ++this.lastFrame,
    };
  }

  private async rewrite(frame: Frame, listener: Address, reachedAt: Address, upstream: Address): Promise<Buffer> {
    const { advertise: proxyHost = reachedAt.host, upstreamTls, onProblem } = this.options;
    const portFor = async (node: Address, alias?: Address): Promise<number> => {
      // Other nodes' maps will call this one by that name.
      if (alias && !this.listenerOfNode.has(formatAddress(alias)) && this.listenerOfNode.size < MAX_CLUSTER_LISTENERS)
        this.listenerOfNode.set(formatAddress(alias), Promise.resolve(listener));
      const { port } = node === upstream ? listener : await this.listenerFor(node, listener);
      this.advertise({ host: proxyHost, port });
      return port;
    };
    try {
      return await rewriteMapFrame(frame, {
        upstream,
        proxyHost,
        portFor,
        upstreamTls: upstreamTls !== undefined,
        listenerTls: this.context !== null,
      });
    } catch (error) {
      onProblem?.(`a cluster map was forwarded unchanged: ${causeOf(error)}`);
      return frame.raw();
    }
  }

  /** A node is dialled only when a client connects to its listener. */
  private listenerFor(node: Address, beside: Address): Promise<Address> {
    const key = formatAddress(node);
    const known = this.listenerOfNode.get(key);
    if (known) return known;
    if (this.listenerOfNode.size >= MAX_CLUSTER_LISTENERS)
      throw new UserError(`the cluster maps name more than the limit of ${MAX_CLUSTER_LISTENERS} nodes`);
    const opening = this.listenNear(beside, node);
    this.listenerOfNode.set(key, opening);
    opening.catch(() => this.listenerOfNode.delete(key));
    return opening;
  }

  private async listenNear({ host, port }: Address, node: Address): Promise<Address> {
    for (const [seed, bound] of this.seeds) if (await sameEndpoint(seed, node)) return bound;
    const first = port + this.servers.size;
    for (let nearby = first; nearby < first + NEARBY_PORTS && nearby <= 0xffff; nearby++) {
      const bound = await this.open({ host, port: nearby }, node).catch(() => null);
      if (bound) return bound;
    }
    return this.open({ host, port: 0 }, node);
  }
}
