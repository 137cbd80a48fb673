// One proxied connection: two one-way links with back-pressure, half-close and reset. Bytes are
// written to the peer first and shown to the tap afterwards.
import { EMPTY } from "../../dissectors/frame.ts";
import type { Clock } from "../base/clock.ts";
import { type MarkFields, mark, otherSide, type PathState, type Side, type WireEvent } from "../wire/events.ts";
import { Gate, type GatePolicy } from "./gate.ts";
import { type Peer, reset } from "./sockets.ts";

/** Sees the traffic as it was forwarded. It must not throw. */
export interface Tap {
  push(event: WireEvent): void;
  /** While it cannot keep up, a promise of its catching up. */
  congestion(): Promise<void> | null;
}

const WRITE_BUFFER_BYTES = 256 * 1024;
/** How long bytes already accepted may take to leave before a reset or cut goes through. */
const LINGER_MS = 1000;

type Hold = "peer" | "tap" | "gate";

class Link {
  readonly gate: Gate | null;
  private readonly holds = new Set<Hold>();
  private path: PathState = "clear";

  constructor(
    private readonly tunnel: Tunnel,
    readonly from: Side,
    readonly source: Peer,
    readonly target: Peer,
    policy: GatePolicy | null,
  ) {
    const gated = policy !== null && (!policy.mapsOnly || from === "server");
    this.gate = gated ? new Gate(from, from === "server" ? policy : { ...policy, rewriteMap: null }, this) : null;
  }

  start(): void {
    const { source, target, gate, tunnel } = this;
    const receive = (bytes: Buffer): void => {
      if (tunnel.ending) return;
      if (gate) gate.push(bytes);
      else this.forward(bytes);
    };
    if (source.lender) {
      source.lender.borrower = (bytes) => {
        receive(gate ? Buffer.from(bytes) : bytes);
        return gate !== null || target.stream.writableLength === 0;
      };
    } else {
      source.stream.on("data", receive);
    }
    source.stream.on("end", () => this.confirmFin());
    source.stream.on("error", () => tunnel.reset(this.from));
    source.stream.on("close", () => tunnel.peerClosed(this));
    target.stream.on("drain", () => this.hold("peer", false));
    source.stream.resume();
  }

  forward(bytes: Buffer): void {
    if (this.forwardUnseen(bytes)) this.show(bytes);
  }

  forwardUnseen(bytes: Buffer): boolean {
    const { stream } = this.target;
    if (!stream.writable || bytes.length === 0) return false;
    stream.write(bytes);
    if (stream.writableLength > WRITE_BUFFER_BYTES) this.hold("peer", true);
    return true;
  }

  cut(): void {
    this.tunnel.cut(this.from);
  }

  markFault(fault: MarkFields["fault"], vbucket: number | null): void {
    const { tap, clock, connection } = this.tunnel;
    tap.push({ ...mark(clock(), "fault", fault), connection, vbucket });
  }

  setFull(full: boolean): void {
    this.hold("gate", full);
  }

  show(bytes: Buffer): void {
    const { tap, clock, connection } = this.tunnel;
    tap.push({ type: "data", time: clock(), connection, from: this.from, bytes });
    const congestion = tap.congestion();
    if (!congestion) return;
    this.hold("tap", true);
    void congestion.then(() => this.hold("tap", false));
  }

  private hold(reason: Hold, on: boolean): void {
    const { stream } = this.source;
    if (on) {
      this.holds.add(reason);
      stream.pause();
    } else if (this.holds.delete(reason) && this.holds.size === 0) {
      stream.resume();
    }
    this.showPath();
  }

  /** Back-pressure is to the proxy what a shut window is to a capture. */
  private showPath(): void {
    const { holds, tunnel, from, target } = this;
    const state = holds.has("peer") ? "shut" : holds.size > 0 ? "held" : "clear";
    if (state === this.path || tunnel.ending) return;
    this.path = state;
    const [time, unacked] = [tunnel.clock(), target.stream.writableLength];
    tunnel.tap.push({
      type: "path",
      time,
      connection: tunnel.connection,
      from,
      state,
      since: time,
      unacked,
      resent: 0,
      roundTrip: null,
    });
  }

  /** Node reports a reset that arrives together with data as a plain end. An empty write brings the error out. */
  private confirmFin(): void {
    const { stream, socket } = this.source;
    const passOn = (): void => (this.gate ? this.gate.finish(() => this.finish()) : this.finish());
    if (stream === socket && stream.writable && stream.writableLength === 0)
      stream.write(EMPTY, (error) => error || passOn());
    else passOn();
  }

  private finish(): void {
    if (this.tunnel.ending) return;
    this.target.stream.end();
    this.tunnel.closed(this.from, "fin");
  }
}

export class Tunnel {
  readonly links: Record<Side, Link>;
  /** A reset or cut is under way, and nothing more is forwarded. */
  ending = false;
  private readonly finished = new Set<Side>();
  private gone = false;
  private linger: NodeJS.Timeout | undefined;

  constructor(
    readonly connection: number,
    client: Peer,
    server: Peer,
    readonly tap: Tap,
    readonly clock: Clock,
    policy: GatePolicy | null,
    private readonly onGone: () => void,
  ) {
    this.links = {
      client: new Link(this, "client", client, server, policy),
      server: new Link(this, "server", server, client, policy),
    };
    for (const { from, gate } of Object.values(this.links)) if (gate) gate.opposite = this.links[otherSide(from)].gate;
  }

  start(): void {
    const links = Object.values(this.links);
    for (const link of links) link.start();
    // A peer may have gone while the other was being reached.
    const dead = links.find((link) => link.source.stream.destroyed);
    if (dead) this.reset(dead.from);
    for (const link of links) if (link.source.stream.closed) this.peerClosed(link);
  }

  closed(from: Side, how: "fin" | "rst"): void {
    if (this.finished.size === 2 || (how === "fin" && this.finished.has(from))) return;
    this.finished.add(from);
    if (how === "rst") this.finished.add(otherSide(from));
    this.tap.push({ type: "close", time: this.clock(), connection: this.connection, from, how });
  }

  reset(from: Side): void {
    if (!this.beginEnding()) return;
    const { source, target } = this.links[from];
    this.closed(from, "rst");
    source.stream.destroy();
    const passOn = (): void => reset(target);
    this.linger = setTimeout(passOn, LINGER_MS);
    if (target.stream.writable && target.stream.writableLength > 0) target.stream.write(EMPTY, passOn);
    else passOn();
  }

  /** With a FIN, because a reset could overtake the frame that the cut is meant to follow. */
  cut(from: Side): void {
    if (!this.beginEnding()) return;
    for (const side of [from, otherSide(from)]) {
      this.links[side].source.stream.end().resume();
      this.closed(side, "fin");
    }
    this.linger = setTimeout(() => this.destroy(), LINGER_MS);
  }

  peerClosed(link: Link): void {
    const { stream } = link.source;
    const inGoodOrder = stream.readableEnded && stream.writableFinished;
    if (!inGoodOrder) this.reset(link.from);
    // Its FIN is stuck behind the stall for good, so nothing else would ever free the other end.
    else if (link.gate?.stalled) this.cut(link.from);
    if (!Object.values(this.links).every(({ source }) => source.stream.closed) || this.gone) return;
    this.gone = true;
    clearTimeout(this.linger);
    this.beginEnding();
    for (const side of [link.from, otherSide(link.from)]) this.closed(side, "fin");
    this.onGone();
  }

  /** The proxy is stopping; that is no event of the peers'. */
  destroy(): void {
    this.beginEnding();
    this.finished.add("client").add("server");
    for (const { source } of Object.values(this.links)) source.stream.destroy();
  }

  private beginEnding(): boolean {
    if (this.ending) return false;
    this.ending = true;
    for (const { gate } of Object.values(this.links)) gate?.abandon();
    return true;
  }
}
