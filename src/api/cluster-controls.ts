// The members of a running cluster, apart from how it is served, so that a live session with the UI can serve it.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { END_REASONS } from "../../dissectors/codes.ts";
import type { Analysis } from "../analysis/analysis.ts";
import { systemClock } from "../base/clock.ts";
import { UserError } from "../base/errors.ts";
import type { ProxyThread } from "../proxy/thread/proxy-thread.ts";
import { Cluster } from "../simulator/cluster/cluster.ts";
import type { Version, Write } from "../simulator/cluster/documents.ts";
import { createCollections } from "../simulator/cluster/named-collections.ts";
import { type Address, formatAddress } from "../wire/address.ts";
import { bucketName, collectionPath, keyBytes, listed, valueBytes, whole } from "./cluster-arguments.ts";
import type { Change, ClusterOptions, DocumentVersion, RunningCluster, Written } from "./cluster-types.ts";
import type { RunningServer } from "./running-server.ts";

interface Served {
  server: RunningServer;
  listeners: Address[];
  proxy: ProxyThread;
  analysis: Analysis;
  notices: Set<string>;
}

const MAX_NODES = 64;
const MAX_VBUCKETS = 1024;
const MAX_REPLICAS = 3;
const DEFAULT_TIMEOUT_MS = 30_000;
/** Between looks. Two in a row must find all delivered, which gives the client time to read. */
const LOOK_MS = 20;
/** How long a client that has never polled for persistence is given to begin. The Java client polls every 100 ms. */
const FIRST_POLL_MS = 500;
const VBUCKETS_NAMED = 8;

/** Why a vBucket's writes are not yet with the client, or null. The analysis has seen what got past the faults. */
function undelivered(cluster: Cluster, analysis: Analysis, id: number): string | null {
  const feeds = cluster.feedsOf(id);
  if (feeds.length === 0 && !(cluster.vbucket(id).highSeqno > 0 && cluster.isSent(id))) return "no client streams it";
  if (!cluster.isSent(id)) return "the client has stopped reading or acknowledging";
  const seen = analysis.model.subscriptionsOf(id).map(({ latest }) => latest?.lastSeqno ?? 0);
  if (feeds.some(({ lastSent }) => lastSent > 0 && !seen.includes(lastSent)))
    return "the changes were sent, but have not passed the proxy and its faults";
  const polling = feeds.some(({ link, lastSent }) => link.pollsPersistence && cluster.mayBeHeldBack(id, lastSent));
  return polling ? "the client has not polled for its persistence" : null;
}

export function newCluster(options: ClusterOptions): Cluster {
  const { nodes = 1, vbuckets = 64, bucket = "default", collections = [], replicas = 0 } = options;
  whole("nodes", nodes, 1, MAX_NODES);
  // Clients disagree on where a key belongs among any other number.
  if (whole("vbuckets", vbuckets, 1, MAX_VBUCKETS) & (vbuckets - 1))
    throw new UserError(`vbuckets must be a power of two, not ${vbuckets}`);
  whole(`replicas, with ${nodes} node${nodes > 1 ? "s" : ""},`, replicas, 0, Math.min(MAX_REPLICAS, nodes - 1));
  const shape = { bucket: bucketName(bucket), nodes, vbuckets, replicas };
  const cluster = new Cluster({ ...shape, clock: systemClock, random: randomBytes });
  createCollections(cluster, listed("collections", collections).map(collectionPath));
  return cluster;
}

/** Call before anything has been written. */
export function controlsOf(cluster: Cluster, { server, listeners, proxy, analysis, notices }: Served): RunningCluster {
  const { documents, manifest } = cluster;
  const creationSeqnos = Number(cluster.vbucket(0).highSeqno);
  const awaitedCuts: ((happened: boolean) => void)[] = [];
  const written = new Set<number>();
  let closed = false;

  const open = (): Cluster => {
    if (closed) throw new UserError("the cluster has been closed");
    return cluster;
  };
  const highSeqnoOf = (vbucket: number): number => Number(cluster.vbucket(vbucket).highSeqno);

  function collectionId(name: string): number {
    const path = collectionPath(name);
    const { collection } = manifest.find(path.scope, path.collection);
    if (collection !== undefined) return collection;
    const known = [...manifest.collections.keys()].map((id) => manifest.pathOf(id));
    throw new UserError(`there is no collection ${name}. The collections are ${known.join(", ")}`);
  }

  function writeOf(change: Change): Write {
    const key = keyBytes(change?.key);
    const collection = change.collection === undefined ? 0 : collectionId(change.collection);
    return {
      vbucket: documents.vbucketOf(key),
      collection,
      key,
      value: change.deleted ? null : valueBytes(change.value),
    };
  }

  function write(changes: readonly Change[], { from = "memory" } = {}): Written[] {
    open();
    if (from !== "memory" && from !== "disk")
      throw new UserError(`from must be "memory" or "disk", not ${inspect(from)}`);
    const versions = documents.write(listed("changes", changes).map(writeOf), { fromDisk: from === "disk" });
    for (const { vbucket } of versions) written.add(vbucket);
    return versions.map(({ vbucket, seqno }) => ({ vbucket, seqno }));
  }
  const writeOne = (change: Change): Written => write([change])[0] as Written;

  const shown = ({ key, collection, vbucket, seqno, value, by }: Version): DocumentVersion => ({
    key: key.toString(),
    collection: manifest.pathOf(collection),
    vbucket,
    seqno,
    value,
    purged: cluster.vbucket(vbucket).purged.has(seqno),
    byClient: by !== undefined,
  });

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
    vbucketOf: (key) => documents.vbucketOf(keyBytes(key)),
    nodeOf: (vbucket) => cluster.vbucket(vbucket).owner,
    highSeqnoOf,
    set: (key, value) => writeOne({ key, value }),
    delete: (key) => writeOne({ key, deleted: true }),
    write,
    documents: () => documents.newest().map(shown),
    takenBack: () => documents.takenBack.map((version) => ({ ...shown(version), purged: false })),
    move: (vbucket, node, how) => open().move(vbucket, cluster.node(node).id, how),
    deactivate: (vbucket) => open().deactivate(vbucket),
    failover(vbucket, { lose = 0, node } = {}) {
      open();
      whole(`lose, for vBucket ${vbucket},`, lose, 0, highSeqnoOf(vbucket) - creationSeqnos);
      cluster.failover(vbucket, { lose, node });
    },
    purge(vbucket) {
      for (const id of vbucket === undefined ? written : [vbucket]) open().purge(id);
    },
    endStream(vbucket, reason = "state_changed") {
      const reasons = Object.values(END_REASONS);
      if (!reasons.includes(reason))
        throw new UserError(`${inspect(reason)} is not a Stream End reason. Use one of ${reasons.join(", ")}`);
      open().endStream(vbucket, reason);
    },
    cut: (node) => open().cut(node),
    cutInSnapshot({ vbucket, items = 0 } = {}) {
      open();
      if (vbucket !== undefined) cluster.vbucket(vbucket);
      whole("items", items, 0, Number.MAX_SAFE_INTEGER);
      return new Promise((resolve) => {
        awaitedCuts.push(resolve);
        cluster.planCut({ vbucket, items, done: () => resolve(true) });
      });
    },
    addFault: (rule) => proxy.addFault(rule),
    removeFault: (rule) => proxy.removeFault(rule),
    delivered,
    close() {
      closed = true;
      for (const resolve of awaitedCuts) resolve(false);
      return server.close();
    },
  };
}
