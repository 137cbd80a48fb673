// The live streams of each vBucket, kept so that a poll of its high seqno reads only those to which it may be news.
import type { U64 } from "../../../dissectors/integers.ts";
import { Groups } from "../../base/groups.ts";
import type { Connection } from "./connection.ts";
import type { Stream, Subscription } from "./stream.ts";

/** The streams of one copy of a vBucket that stand still. Either all are owed a seqno, or none is. */
interface Standstill {
  node: string;
  bucket: string | null;
  owed: boolean;
  /** The highest seqno that any is owed, or the lowest that any has reached. */
  bound: U64;
  members: Set<Subscription>;
}

export class Followers {
  /** It may still hold what no longer belongs in it. */
  private readonly moving = new Groups<number, Subscription>();
  private readonly standstills = new Groups<number, Standstill>();
  private readonly asideByConnection = new Groups<number, Subscription>();

  add(subscription: Subscription): void {
    this.moving.add(subscription.vbucket, subscription);
  }

  delete(subscription: Subscription): void {
    const { vbucket, connection } = subscription;
    this.moving.delete(vbucket, subscription);
    this.asideByConnection.delete(connection.id, subscription);
    for (const standstill of this.standstills.of(vbucket))
      if (standstill.members.delete(subscription) && standstill.members.size === 0)
        this.standstills.delete(vbucket, standstill);
  }

  /** The live streams that a connection's poll may change. Each poll asks, and a generator here is far slower. */
  concernedBy({ node, bucket }: Connection, vbucket: number, high: U64): Stream[] {
    for (const standstill of this.standstills.of(vbucket)) {
      const { owed, bound, members } = standstill;
      if (standstill.node !== node || standstill.bucket !== bucket || (owed ? high >= bound : high <= bound)) continue;
      this.standstills.delete(vbucket, standstill);
      for (const member of members) this.add(member);
    }
    const streams: Stream[] = [];
    for (const subscription of this.moving.of(vbucket)) {
      const { latest } = subscription;
      if (latest?.live) {
        const leg = latest.connection.producerLeg;
        if (leg.node === node && leg.bucket === bucket) streams.push(latest);
      } else if (!latest?.mayGoOn || latest.connection.closed) this.moving.delete(vbucket, subscription);
    }
    return streams;
  }

  /** Until its connection stirs, only a seqno above what it has reached, or below what it is owed, can change it. */
  setAside({ subscription, connection, vbucket, owed, reached }: Stream): void {
    const { id, node, bucket, producer } = connection;
    // A consumer leg's node changes when its other leg comes into view.
    if (producer === "client" || (owed && reached >= owed.seqno)) return;
    const bound = owed?.seqno ?? reached;
    const standstill = [...this.standstills.of(vbucket)].find(
      (each) => each.node === node && each.bucket === bucket && each.owed === (owed !== null),
    ) ?? { node, bucket, owed: owed !== null, bound, members: new Set() };
    if (owed ? bound > standstill.bound : bound < standstill.bound) standstill.bound = bound;
    standstill.members.add(subscription);
    this.standstills.add(vbucket, standstill);
    this.asideByConnection.add(id, subscription);
    this.moving.delete(vbucket, subscription);
  }

  /** Call before each event on a connection. */
  stir(id: number): void {
    if (this.asideByConnection.size === 0) return;
    for (const subscription of this.asideByConnection.of(id)) {
      this.asideByConnection.delete(id, subscription);
      this.delete(subscription);
      this.add(subscription);
    }
  }
}
