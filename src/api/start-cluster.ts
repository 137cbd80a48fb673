// A simulated cluster for a test to drive. Its callers may have no type checker, so every argument is checked.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { END_REASONS } from "../../dissectors/codes.ts";
import { MAX_KEY_BYTES } from "../../dissectors/parts/document-key.ts";
import type { Analysis } from "../analysis/analysis.ts";
import { systemClock } from "../base/clock.ts";
import { UserError } from "../base/errors.ts";
import { Cluster } from "../simulator/cluster/cluster.ts";
import { Writer, type Written } from "../simulator/cluster/writer.ts";
import { formatAddress } from "../wire/address.ts";
import { type RunningServer, type StandInOptions, standIn } from "./running-server.ts";

export interface ClusterOptions extends StandInOptions {
  /** 1 by default. */
  nodes?: number;
  /** A power of two; 64 by default. */
  vbuckets?: number;
}

export interface RunningCluster extends RunningServer {
  /** Each node's `host:port`. `address` is the first. */
  nodes: string[];
  vbucketOf(key: string): number;
  nodeOf(vbucket: number): number;
  /** Bytes are stored as they are, and anything else as JSON. */
  set(key: string, value: unknown): Written;
  delete(key: string): Written;
  move(vbucket: number, node: number): void;
  /** Starts a new branch without the newest `lose` seqnos, on `node` if one is given. */
  failover(vbucket: number, options?: { lose?: number; node?: number }): void;
  /** Drops tombstones, so that an older checkpoint is rolled back to 0. By default, in every vBucket. */
  purge(vbucket?: number): void;
  endStream(vbucket: number, reason?: string): void;
  /** Closes one node's connections, or all. */
  cut(node?: number): void;
  addFault(rule: string): Promise<void>;
  removeFault(rule: string): Promise<boolean>;
  /** Resolves once every write has gone out to a client that streams it. */
  delivered(options?: { timeoutMs?: number }): Promise<void>;
}

const MAX_NODES = 64;
const MAX_VBUCKETS = 1024;
const MAX_VALUE_BYTES = 20 * 1024 * 1024;
const DEFAULT_TIMEOUT_MS = 30_000;
/** Between looks. Two in a row must find all delivered, which gives the client time to read. */
const LOOK_MS = 20;
/** How long a client that has never polled for persistence is given to begin. The Java client polls every 100 ms. */
const FIRST_POLL_MS = 500;
const VBUCKETS_NAMED = 8;

function whole(name: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new UserError(`${name} must be a whole number from ${least} to ${most}, not ${inspect(value)}`);
}

function checkedKey(key: string): string {
  if (typeof key === "string" && key !== "" && Buffer.byteLength(key) <= MAX_KEY_BYTES) return key;
  throw new UserError(
    `a key must be a string of 1 to ${MAX_KEY_BYTES} bytes, not ${inspect(key, { maxStringLength: 40 })}`,
  );
}

function bytesOf(value: unknown): Buffer {
  const stored: Uint8Array | string | undefined = value instanceof Uint8Array ? value : JSON.stringify(value);
  if (stored === undefined) throw new UserError(`a value must be bytes or have a JSON form, unlike ${inspect(value)}`);
  if (Buffer.byteLength(stored) > MAX_VALUE_BYTES) throw new UserError("a value may have 20 MiB at most");
  return Buffer.from(stored);
}

/** Why a vBucket's writes are not yet with the client, or null. The analysis has seen what got past the faults. */
function undelivered(cluster: Cluster, analysis: Analysis, id: number): string | null {
  const feeds = cluster.feedsOf(id);
  if (feeds.length === 0 && !(cluster.vbucket(id).highSeqno > 0 && cluster.isSent(id))) return "no client streams it";
  if (!cluster.isSent(id)) return "the client has stopped reading or acknowledging";
  const seen = analysis.model.subscriptionsOf(id).map(({ latest }) => latest?.lastSeqno ?? 0);
  if (feeds.some(({ lastSent }) => lastSent > 0 && !seen.includes(lastSent))) return "held up on its way";
  const polling = feeds.some(({ link, lastSent }) => link.pollsPersistence && cluster.mayBeHeldBack(id, lastSent));
  return polling ? "the client has not polled for its persistence" : null;
}

/** Starts an empty cluster that real DCP clients can stream from. */
export async function startCluster(options: ClusterOptions = {}): Promise<RunningCluster> {
  const { nodes = 1, vbuckets = 64 } = options;
  whole("nodes", nodes, 1, MAX_NODES);
  // Clients disagree on where a key belongs among any other number.
  if (whole("vbuckets", vbuckets, 1, MAX_VBUCKETS) & (vbuckets - 1))
    throw new UserError(`vbuckets must be a power of two, not ${vbuckets}`);
  const cluster = new Cluster({ nodes, vbuckets, clock: systemClock, random: randomBytes });
  const { server, listeners, proxy, analysis, notices } = await standIn(cluster, options, { framed: true });
  const writer = new Writer(cluster);
  const written = new Set<number>();
  let closed = false;

  const open = (): Cluster => {
    if (closed) throw new UserError("the cluster has been closed");
    return cluster;
  };
  const write = (key: string, value: Buffer | null): Written => {
    open();
    const where = writer.write(checkedKey(key), value);
    written.add(where.vbucket);
    return where;
  };

  async function delivered({ timeoutMs = DEFAULT_TIMEOUT_MS } = {}): Promise<void> {
    const deadline = performance.now() + whole("timeoutMs", timeoutMs, 1, Number.MAX_SAFE_INTEGER);
    for (let since: number | null = null; ; await sleep(LOOK_MS)) {
      open();
      proxy.catchUp();
      const now = performance.now();
      const owed = [...written].flatMap((id) => {
        const why = undelivered(cluster, analysis, id);
        return why ? [`vBucket ${id} (${why})`] : [];
      });
      const mayYetPoll = (id: number): boolean =>
        cluster.feedsOf(id).some(({ lastSent }) => cluster.mayBeHeldBack(id, lastSent));
      if (owed.length > 0) since = null;
      else if (since === null) since = now;
      else if (now - since >= FIRST_POLL_MS || ![...written].some(mayYetPoll)) return;
      if (owed.length === 0 || now < deadline) continue;
      const more = owed.length > VBUCKETS_NAMED ? ` and ${owed.length - VBUCKETS_NAMED} more` : "";
      const list = owed.slice(0, VBUCKETS_NAMED).join(", ");
      throw new UserError([`not delivered in ${timeoutMs} ms: ${list}${more}.`, ...notices].join(" "));
    }
  }

  return {
    ...server,
    nodes: listeners.map(formatAddress),
    vbucketOf: (key) => writer.vbucketOf(checkedKey(key)),
    nodeOf: (vbucket) => cluster.vbucket(vbucket).owner,
    set: (key, value) => write(key, bytesOf(value)),
    delete: (key) => write(key, null),
    move: (vbucket, node) => open().move(vbucket, cluster.node(node).id),
    failover(vbucket, { lose = 0, node } = {}) {
      whole(`lose, for vBucket ${vbucket},`, lose, 0, Number(open().vbucket(vbucket).highSeqno));
      cluster.failover(vbucket, { lose, node });
    },
    purge(vbucket) {
      for (const id of vbucket === undefined ? written : [vbucket]) open().purge(id);
    },
    endStream(vbucket, reason = "state_changed") {
      const reasons = Object.values(END_REASONS);
      if (!reasons.includes(reason))
        throw new UserError(`${inspect(reason)} is no reason to end a stream; there are ${reasons.join(", ")}`);
      open().endStream(vbucket, reason);
    },
    cut: (node) => open().cut(node),
    addFault: (rule) => proxy.addFault(rule),
    removeFault: (rule) => proxy.removeFault(rule),
    delivered,
    close() {
      closed = true;
      return server.close();
    },
  };
}
