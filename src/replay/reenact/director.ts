// Plays a script's steps as the client comes to them. Each vBucket keeps its own order, so one that the client has dropped holds up no other.
import { maxU64 } from "../../../dissectors/integers.ts";
import { vbucketList } from "../../base/words.ts";
import type { Cluster } from "../../simulator/cluster/cluster.ts";
import { incidentText, type NodeNumber } from "./narration.ts";
import type { Operation, Script, Step } from "./script.ts";

const LOOK_MS = 25;
/** Lets the client take in what it was sent, and open its other streams, before it is interrupted. */
const SETTLE = 100e3;
/** How long a step that is otherwise due waits for a vBucket with no stream, or for a poll of persistence. */
const PATIENCE = 3e6;
/** A silence would leave a stream request unanswered, so it waits until the client has opened no new vBucket for this long. */
const DONE_OPENING = 1e6;

interface Pending extends Step {
  number: number;
  /** Since when the client has had all that it streams, and since when all of the step's vBuckets. */
  dueSince?: number;
  completeSince?: number;
  /** While a silence or a stall lasts. */
  pause?: { over(): boolean; vbuckets: number[] };
}

export class Director {
  private pending: Pending[];
  private timer: NodeJS.Timeout | undefined;
  private lastNews: number | null = null;
  private toldOfWait = false;
  /** The vBuckets that have ever been streamed, and when the last of them was first seen. */
  private readonly opened = new Set<number>();
  private lastOpening = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly script: Script,
    private readonly numberOf: NodeNumber,
    private readonly tell: (line: string) => void,
  ) {
    this.pending = script.steps.map((step, index) => ({
      ...step,
      operations: new Map(step.operations),
      number: index + 1,
    }));
  }

  start(): void {
    for (const operation of this.script.opening) this.perform(operation);
    this.cluster.watch(() => this.lookSoon());
  }

  get isOver(): boolean {
    return this.pending.length === 0;
  }

  private lookSoon(): void {
    if (this.timer || this.isOver) return;
    this.timer = setTimeout(() => {
      this.look();
      this.timer = undefined;
      if (this.cluster.links.size > 0) this.lookSoon();
    }, LOOK_MS).unref();
  }

  private look(): void {
    const now = this.cluster.clock();
    const { size } = this.opened;
    for (const { id } of this.cluster.vbuckets) if (this.cluster.isStreamed(id)) this.opened.add(id);
    if (this.opened.size > size) this.lastOpening = now;
    const taken = new Set<number>();
    for (const step of this.pending) {
      const turn = [...step.operations.keys()].filter((vbucket) => !taken.has(vbucket));
      // The vBuckets of a step just played stay taken, so that the client's next move comes before ours.
      for (const vbucket of step.operations.keys()) taken.add(vbucket);
      if (step.pause?.over()) this.goOn(step, step.pause.vbuckets);
      else if (!step.pause && this.isDue(step, turn, now)) this.play(step, turn, now);
    }
    this.pending = this.pending.filter(({ operations }) => operations.size > 0);
    if (this.isOver) this.tell("Every step has been played.");
    else this.tellOfWait(now);
  }

  private isDue(step: Pending, turn: number[], now: number): boolean {
    const { cluster } = this;
    const streamed = [...step.operations.keys()].filter((vbucket) => cluster.isStreamed(vbucket));
    const ours = new Set(turn);
    const hasAll = (id: number): boolean => ours.has(id) && cluster.isSent(id, cluster.vbucket(id).heldAt ?? undefined);
    const due = streamed.length > 0 && streamed.every(hasAll);
    const complete =
      due && streamed.length === step.operations.size && !streamed.some((id) => cluster.mayBeHeldBack(id));
    step.dueSince = due ? (step.dueSince ?? now) : undefined;
    step.completeSince = complete ? (step.completeSince ?? now) : undefined;
    if (now - this.lastOpening < (step.incident.interruption.type === "silence" ? DONE_OPENING : SETTLE)) return false;
    return now - (step.completeSince ?? now) >= SETTLE || now - (step.dueSince ?? now) >= PATIENCE;
  }

  private play(step: Pending, vbuckets: number[], now: number): void {
    const { cluster } = this;
    const { interruption } = step.incident;
    const feeds = vbuckets.flatMap((vbucket) => cluster.feedsOf(vbucket));
    const links = new Set(feeds.map(({ link }) => link));
    this.tell(`Step ${step.number} of ${this.script.steps.length}: ${incidentText(step.incident, this.numberOf)}`);
    this.lastNews = now;
    this.toldOfWait = false;
    step.dueSince = step.completeSince = undefined;
    if (interruption.type === "end") for (const feed of feeds) feed.end(interruption.reason);
    else if (interruption.type === "cut") for (const link of links) link.cut();
    else if (interruption.type !== "drop") {
      const micros = interruption.micros ?? Number.POSITIVE_INFINITY;
      if (interruption.type === "silence") for (const link of links) link.silence(micros);
      const left = (): boolean => feeds.every((feed) => !cluster.feedsOf(feed.vbucket).includes(feed));
      step.pause = { vbuckets, over: () => cluster.clock() - now >= micros || left() };
      return;
    }
    this.goOn(step, vbuckets);
  }

  private goOn(step: Pending, vbuckets: number[]): void {
    step.pause = undefined;
    for (const vbucket of vbuckets) {
      for (const operation of step.operations.get(vbucket) ?? []) this.perform(operation);
      step.operations.delete(vbucket);
    }
  }

  private perform(operation: Operation): void {
    const { cluster } = this;
    const id = operation.vbucket;
    const vbucket = cluster.vbucket(id);
    switch (operation.type) {
      case "begin":
        vbucket.failoverLog = operation.log ?? vbucket.failoverLog;
        break;
      case "write":
        vbucket.heldAt = operation.heldAt;
        cluster.append(id, operation.snapshots);
        for (const feed of cluster.feedsOf(id)) feed.wake();
        break;
      case "settle":
        vbucket.highSeqno = maxU64(vbucket.highSeqno, operation.highSeqno);
        vbucket.purgeSeqno = maxU64(vbucket.purgeSeqno, operation.purgeSeqno);
        break;
      case "failover":
        cluster.failover(id, { to: operation.keep });
        vbucket.failoverLog = operation.to;
        break;
      case "purge":
        cluster.purge(id, operation.seqno);
        break;
      case "move":
        cluster.move(id, this.numberOf(operation.node), operation);
        break;
      case "refuse":
        cluster.refuse({ vbucket: id, answer: operation.status, times: operation.times });
        break;
      case "forget":
        cluster.refuse({
          vbucket: id,
          matches: ({ filter }) => filter === operation.request.filter,
          answer: operation.status,
          times: Number.POSITIVE_INFINITY,
        });
        break;
      case "unlist": {
        const { collections, scopes } = cluster.manifest;
        for (const scope of operation.scopes) scopes.delete(scope);
        for (const [each, { scope }] of collections)
          if (operation.collections.includes(each) || !scopes.has(scope)) collections.delete(each);
        break;
      }
      case "expect-uuid":
        break;
    }
  }

  private tellOfWait(now: number): void {
    const { cluster } = this;
    if (![...cluster.links].some(({ isDcp }) => isDcp)) return;
    this.lastNews ??= now;
    if (this.toldOfWait || now - this.lastNews < 2 * PATIENCE) return;
    this.toldOfWait = true;
    const wanted = new Set(this.pending.flatMap(({ operations }) => [...operations.keys()]));
    const missing = [...wanted].filter((vbucket) => !cluster.isStreamed(vbucket));
    if (missing.length > 0) this.tell(`Waiting for the client to stream ${vbucketList(missing)}.`);
  }
}
