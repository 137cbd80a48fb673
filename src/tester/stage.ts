// What a scenario's steps act on: the cluster, the command, and waits that follow the client rather than the clock.
import { setTimeout as sleep } from "node:timers/promises";
import type { Analysis } from "../analysis/analysis.ts";
import type { Finding } from "../analysis/finding-log.ts";
import { groupBy, sum } from "../base/collections.ts";
import { duration, vbucketList } from "../base/words.ts";
import type { ProxyThread } from "../proxy/thread/proxy-thread.ts";
import type { Cluster } from "../simulator/cluster/cluster.ts";
import type { Command } from "./command.ts";
import {
  type ConnectorOutput,
  compare,
  type Delivery,
  digestOfDocument,
  type WrittenVersion,
  wrongKeys,
} from "./delivery.ts";
import { firstMistake } from "./mistakes.ts";
import { sendNoops } from "./noops.ts";

/** The connector has failed the scenario. */
export class Failure extends Error {
  constructor(
    readonly reason: string,
    message: string,
  ) {
    super(message);
  }
}

export interface PlannedWrite {
  key: string;
  /** Null deletes. */
  value: object | null;
}

interface Parts {
  cluster: Cluster;
  analysis: Analysis;
  proxy: Pick<ProxyThread, "catchUp" | "now">;
  command: Command;
  output: ConnectorOutput;
  /** How long the connector may get no further. */
  patienceMs: number;
  signal: AbortSignal;
}

const LOOK_MS = 10;
/** Findings cost more than a look. */
const JUDGE_MS = 250;
/** A runtime has to load first, and go-dcp waits 30 s for its group. */
const START_FACTOR = 2;
/** A group must first see that the killed member is gone. With its defaults, go-dcp then stands still for about 90 s. */
const RESTART_FACTOR = 9;
/** However steadily it crawls, a wait ends after this many times its patience. */
const CRAWL_FACTOR = 10;
/** For a sign that a sound client need not give. */
const COURTESY_MS = 1000;

export class TestBed {
  readonly cluster: Cluster;
  readonly analysis: Analysis;
  readonly command: Command;
  readonly output: ConnectorOutput;
  /** Each key's, oldest first. */
  readonly versions = new Map<string, WrittenVersion[]>();
  /** The number of the step in hand. */
  step = 1;
  /** By vBucket, the seqno that the connector must reach. Its own writes may follow for ever, and do not count. */
  readonly due = new Map<number, number>();
  /** Of the patience. It is above 1 from a start until the connector has caught up. */
  private factor = 1;
  private killed = false;
  private judged = 0;

  constructor(private readonly parts: Parts) {
    ({ cluster: this.cluster, analysis: this.analysis, command: this.command, output: this.output } = parts);
  }

  async start(): Promise<void> {
    await this.command.start();
    this.factor = this.killed ? RESTART_FACTOR : START_FACTOR;
  }

  async kill(): Promise<void> {
    await this.command.stop("SIGKILL");
    this.killed = true;
    this.output.readToEnd();
    // Its streams must not pass for those of the next start.
    await this.whileMoving(() => [...this.cluster.links].filter(({ isDcp }) => isDcp).length);
    this.cluster.cut();
  }

  /** Each vBucket gets its share as one snapshot. */
  write(changes: PlannedWrite[], { fromDisk = false } = {}): void {
    const { documents } = this.cluster;
    const writes = changes.map((change) => {
      const key = Buffer.from(change.key);
      const value = change.value && Buffer.from(JSON.stringify(change.value));
      return { vbucket: documents.vbucketOf(key), collection: 0, key, value };
    });
    for (const { key, vbucket, seqno, value } of documents.write(writes, { fromDisk }))
      this.note({ key: key.toString(), vbucket, seqno, digest: digestOfDocument(value?.toString() ?? null) });
  }

  note(version: Omit<WrittenVersion, "step">): void {
    const all = this.versions.get(version.key) ?? [];
    this.versions.set(version.key, all);
    all.push({ ...version, step: this.step });
    this.due.set(version.vbucket, version.seqno);
  }

  failover(vbucket: number, kept: number, node?: number): void {
    this.cluster.failover(vbucket, { to: kept, node });
    for (const version of [...this.versions.values()].flat())
      if (version.vbucket === vbucket && version.seqno > kept) version.takenBack = true;
    this.due.set(vbucket, kept);
  }

  delivery(): Delivery {
    this.output.read();
    return compare(this.versions, this.output, ({ vbucket, seqno }) => this.cluster.vbucket(vbucket).purged.has(seqno));
  }

  findings(since?: number): Finding[] {
    const { proxy } = this.parts;
    proxy.catchUp();
    return this.analysis.assess(proxy.now(), { live: true, since }).findings;
  }

  /** Throws if the connector has made a mistake, or has died. A mistake comes first, since it may be the cause. */
  judge(): void {
    const mistake = firstMistake(this.analysis.model, this.findings(), this.cluster.vbuckets.length);
    this.judged = performance.now();
    if (mistake) throw new Failure(mistake.code, mistake.message);
    const { died } = this.command;
    if (!died) return;
    const how = died.signal ? `was ended by ${died.signal}` : `exited with code ${died.code}`;
    const when = this.analysis.model.connections.size === 0 ? " before it connected" : "";
    throw new Failure("died", `The command ${how}${when}. It must run until it is stopped.`);
  }

  /** Waits until `left` is 0, and gives up once that has not fallen for `patienceMs`. Resolves to whether it got there. */
  async whileMoving(left: () => number, patienceMs = COURTESY_MS): Promise<boolean> {
    const began = performance.now();
    for (let [least, moved] = [Number.POSITIVE_INFINITY, began]; ; await sleep(LOOK_MS)) {
      this.parts.signal.throwIfAborted();
      this.parts.proxy.catchUp();
      if (this.command.died || performance.now() - this.judged > JUDGE_MS) this.judge();
      const [count, now] = [left(), performance.now()];
      if (count === 0) return true;
      if (count < least) [least, moved] = [count, now];
      if (now - moved > patienceMs || now - began > CRAWL_FACTOR * patienceMs) return false;
    }
  }

  async linger(ms: number): Promise<void> {
    await this.whileMoving(() => 1, ms);
  }

  /** The same as `whileMoving`, but the connector owes it. */
  async demand(left: () => number, failure: (waited: string) => Failure, extraMs = 0): Promise<void> {
    const patienceMs = this.parts.patienceMs * this.factor + extraMs;
    if (await this.whileMoving(left, patienceMs)) return;
    this.judge();
    throw failure(duration(patienceMs * 1000));
  }

  /** How many changes the active copy has yet to send, and one more if nobody streams it. */
  behind(id: number): number {
    const { cluster } = this;
    const due = this.due.get(id) ?? 0;
    const feeds = cluster.feedsOf(id);
    const active = feeds.filter(({ link }) => link.node === cluster.vbucket(id).owner);
    if (active.length > 0) return Math.max(0, due - Math.min(...active.map(({ reached }) => Number(reached))));
    return feeds.length === 0 && due > 0 && cluster.isSent(id, due) ? 0 : due + 1;
  }

  /** Says what keeps these vBuckets from being sent. */
  stuck(vbuckets: number[], waited: string): Failure {
    const { cluster } = this;
    const { connections, streams } = this.analysis.model;
    if (connections.size === 0)
      return new Failure("no-client", `Nothing connected in ${waited}. The cluster's address is in DCPSCOPE_ADDRESS.`);
    if (streams.size === 0)
      return new Failure("no-stream", `The connector connected, but it opened no stream in ${waited}.`);
    const reasonOf = (id: number) => {
      const feeds = cluster.feedsOf(id);
      if (feeds.length === 0) return "not-streaming";
      return feeds.some(({ link }) => link.node === cluster.vbucket(id).owner) ? "stalled" : "on-replica";
    };
    const [reason = "stalled", own = vbuckets] = [...groupBy(vbuckets, reasonOf)][0] ?? [];
    const which = vbucketList(own);
    const messages = {
      "not-streaming": `The connector had no stream for ${which}, and it opened none in ${waited}.`,
      "on-replica": `The connector streams ${which} from a replica, and in ${waited} it did not go to the active copy.`,
      stalled: `The connector accepted no more changes of ${which} for ${waited}. It has stopped reading, or stopped sending Buffer Acks.`,
    };
    return new Failure(reason, messages[reason]);
  }

  /** Waits until the connector streams every vBucket that is due, and has been sent all of it. */
  async sent(): Promise<void> {
    const vbuckets = [...this.due.keys()];
    const late = (): number[] => vbuckets.filter((id) => this.behind(id) > 0);
    await this.demand(
      () => sum(vbuckets.map((id) => this.behind(id))),
      (waited) => this.stuck(late(), waited),
    );
    this.factor = 1;
  }

  /** Gives the connector the time to take in what was sent, so that the next step does not overtake it. */
  async takenIn(): Promise<void> {
    const { cluster } = this;
    await this.whileMoving(sendNoops(cluster));
    if (this.output.exists) await this.whileMoving(() => wrongKeys(this.delivery()).length);
    else if ([...cluster.links].some(({ pollsPersistence }) => pollsPersistence))
      await this.whileMoving(() => [...this.due].filter(([id, seqno]) => cluster.mayBeHeldBack(id, seqno)).length);
  }

  /** An answer also proves that the connector has read all that was sent before. */
  async noopAnswered(): Promise<void> {
    await this.demand(
      sendNoops(this.cluster),
      (waited) => new Failure("noop-unanswered", `The connector did not answer a noop in ${waited}.`),
    );
  }
}
