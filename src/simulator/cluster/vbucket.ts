// One vBucket of a simulated cluster: where it lives, what it holds, and which checkpoints fit it.

import { Op, StreamFlag } from "../../../dissectors/codes.ts";
import { dissect } from "../../../dissectors/dissect.ts";
import { maxU64, minU64, type U64 } from "../../../dissectors/integers.ts";
import type { Branch, StreamRequest } from "../../analysis/model/stream.ts";
import { findIn, Joined, type Series } from "../../base/series.ts";
import { collectionOf, type HeldSnapshot, type Item, itemsOf } from "./snapshot.ts";

export const NO_NODE = -1;

/** For a vBucket whose own log is not known. It is the same on every run, so checkpoints stay valid. */
export const madeUpLog = (vbucket: number): Branch[] => [{ uuid: 0xdc9_0000n + BigInt(vbucket), seqno: 0 }];

function documentOf({ frame, context }: Item): string {
  const { collection, keyAt } = dissect(frame, context);
  return `${collection ?? 0}/${frame.bytes.toString("latin1", keyAt, frame.valueAt)}`;
}

/** Setting its fields sets the scene. Once clients are connected, change it through the cluster, which tells them. */
export class Vbucket {
  readonly snapshots = new Joined<HeldSnapshot>();
  /** Newest first. */
  failoverLog: Branch[];
  highSeqno: U64 = 0;
  purgeSeqno: U64 = 0;
  /** The seqnos that a purge removed. A purge replaces the set, so a stream under way keeps its view. */
  purged: ReadonlySet<U64> = new Set();
  /** The nodes that stream it too, unless the client asks for the active copy. */
  replicas: number[] = [];
  /** The old copy is dead and the new one is not yet active. The map still names the old node. */
  inTakeover = false;
  /** Streams stop short of any item above this seqno, even inside a snapshot. Wake them after lifting it. */
  heldAt: U64 | null = null;
  /** A Stream End for each stream that has had something to catch up with, once it has. */
  interruption: { reason: string; time: number | null } | null = null;

  constructor(
    readonly id: number,
    /** `NO_NODE` while it has no active copy. */
    public owner: number,
  ) {
    this.failoverLog = madeUpLog(id);
  }

  get uuid(): bigint {
    return this.failoverLog[0]?.uuid ?? 0n;
  }

  isActiveOn(node: number): boolean {
    return this.owner === node && !this.inTakeover;
  }

  isOn(node: number): boolean {
    return this.owner === node ? !this.inTakeover : this.replicas.includes(node);
  }

  items(): Generator<Item, void> {
    return itemsOf(this.snapshots);
  }

  highSeqnoOf(wanted: (collection: number) => boolean): U64 {
    for (let index = this.snapshots.length - 1; index >= 0; index--) {
      let high: U64 = 0;
      for (const item of this.snapshots.at(index)?.items() ?? []) {
        const collection = collectionOf(item);
        if (collection !== null && wanted(collection)) high = item.seqno;
      }
      if (high > 0) return high;
    }
    return 0;
  }

  append(snapshots: Series<HeldSnapshot>): void {
    this.snapshots.append(snapshots);
    for (const { end } of snapshots) this.highSeqno = maxU64(this.highSeqno, end);
  }

  /** Gives up everything above the branch's seqno. */
  branch(branch: Branch): void {
    const { seqno } = branch;
    let kept = 0;
    for (const snapshot of this.snapshots) {
      if (snapshot.end > seqno) {
        this.snapshots.truncate(kept);
        const items = (): Item[] => [...snapshot.items()].filter((item) => item.seqno <= seqno);
        const rest = snapshot.upTo?.(seqno) ?? { ...snapshot, end: seqno, items };
        if (findIn(rest.items(), () => true)) this.snapshots.append([rest]);
        break;
      }
      kept++;
    }
    this.failoverLog = [branch, ...this.failoverLog.filter((older) => older.seqno <= seqno)];
    this.highSeqno = seqno;
    this.purgeSeqno = minU64(this.purgeSeqno, seqno);
    this.purged = new Set([...this.purged].filter((gone) => gone <= seqno));
  }

  /** Removes tombstones and the versions that they replaced. A node never purges its newest item. */
  purge(upTo: U64): void {
    const purged = new Set(this.purged);
    const versions = new Map<string, U64[]>();
    for (const item of this.items()) {
      if (item.seqno > upTo || item.seqno >= this.highSeqno) break;
      if (collectionOf(item) === null) continue;
      const document = documentOf(item);
      const seqnos = versions.get(document) ?? [];
      versions.set(document, seqnos);
      seqnos.push(item.seqno);
      if (item.frame.opcode === Op.deletion || item.frame.opcode === Op.expiration)
        for (const seqno of seqnos.splice(0)) purged.add(seqno);
    }
    this.purged = purged;
    this.purgeSeqno = maxU64(this.purgeSeqno, upTo);
  }

  /** The request that a node goes on to judge: `from_latest` replaces the checkpoint, and a UUID of 0. */
  resolved(request: StreamRequest): StreamRequest {
    if (!(request.flags & StreamFlag.from_latest)) return request;
    const { highSeqno: start } = this;
    const flags = request.flags & ~StreamFlag.from_latest;
    return { ...request, flags, start, snapStart: start, snapEnd: start, uuid: request.uuid || this.uuid };
  }

  /** The seqno to roll back to, or null to accept. `filter` is the request's choice of collections. */
  rollbackFor(request: StreamRequest, filter: ((collection: number) => boolean) | null): U64 | null {
    const { start, uuid, snapStart, snapEnd, flags } = request;
    if (start === 0 && !(flags & StreamFlag.strict_uuid && uuid !== 0n)) return null;
    const mayMissDeletions =
      start > 0 &&
      start < this.purgeSeqno &&
      !(flags & StreamFlag.ignore_purged_tombstones) &&
      request.purgeSeqno !== this.purgeSeqno &&
      !(filter && this.highSeqnoOf(filter) <= start);
    const index = this.failoverLog.findIndex((branch) => branch.uuid === uuid);
    if (mayMissDeletions || index < 0) return 0;
    const upper = this.failoverLog[index - 1]?.seqno ?? this.highSeqno;
    if ((start === snapStart ? start : snapEnd) <= upper) return null;
    return minU64(upper, start === snapEnd ? start : snapStart);
  }
}
