// Whether each stream began where its consumer's last one had stopped, and if not, which seqnos lie between.
import { StreamFlag } from "../../../dissectors/codes.ts";
import { MAX_U64, maxU64, minU64, type U64 } from "../../../dissectors/integers.ts";
import { groupBy } from "../../base/collections.ts";
import { findIn } from "../../base/series.ts";
import { Spans, spansBy } from "../../base/spans.ts";
import type { Connection } from "../model/connection.ts";
import type { Consumer } from "../model/consumer.ts";
import { sharedUpTo } from "../model/histories.ts";
import type { Model } from "../model/model.ts";
import { stablePart } from "../model/names.ts";
import type { Balance } from "../model/precedent.ts";
import type { Stream } from "../model/stream.ts";
import { streamKey } from "../model/stream-table.ts";
import { hostsOf } from "./consumers.ts";
import { lossyConnections, oncePerState } from "./lookups.ts";

/** Both ends are included. */
interface Seqnos {
  from: U64;
  to: U64;
}

/** Why seqnos that no stream in view carried may have been read all the same, or may not be wanted. */
export type Excuse = "moved" | "shared" | "unseen" | "from-latest";

/** Seqnos between where a stream began and where the one before it had stopped. */
export interface Seam extends Seqnos {
  kind: "skipped" | "repeated" | "read-by-others";
  /** Only for skipped seqnos. */
  excuse: Excuse | null;
  /** Some of those skipped were sent, in an out-of-order snapshot that did not finish. */
  partly?: boolean;
}

export const sizeOf = ({ from, to }: Seqnos): number => Number(BigInt(to) - BigInt(from)) + 1;
export const seqnosText = ({ from, to }: Seqnos): string => (from < to ? `seqnos ${from}-${to}` : `seqno ${to}`);

const after = (seqno: U64): bigint => BigInt(seqno) + 1n;
const before = (seqno: U64): bigint => BigInt(seqno) - 1n;
const isSome = ({ from, to }: Seqnos): boolean => from <= to;

const without = (ranges: Seqnos[], taken: Seqnos[]): Seqnos[] =>
  taken.filter(isSome).reduce(
    (left, hole) =>
      left
        .flatMap(({ from, to }) => [
          { from, to: minU64(to, before(hole.from)) },
          { from: maxU64(from, after(hole.to)), to },
        ])
        .filter(isSome),
    ranges,
  );

/** The last seqno that a stream may have carried. Lost bytes may have held any amount more. */
const reachOf = ({ connection, lastTime, covered }: Stream): U64 =>
  connection.coverage.lastLoss < lastTime ? covered : MAX_U64;

/** What one stream may have carried of another's history. */
function carried(stream: Stream, log: Stream["failoverLog"], fromTheStart: boolean): Seqnos {
  return {
    from: fromTheStart ? 0 : after(stream.start ?? 0),
    to: minU64(reachOf(stream), sharedUpTo(stream.failoverLog, log)),
  };
}

/** The members of a group have like names, or one takes a vBucket up where another has left it. */
function isFellow({ connection, startTime, request }: Stream, own: Connection, balance: Balance): boolean {
  if (connection.isReplication || !connection.mayShareBucketWith(own)) return false;
  if (connection.name !== null && stablePart(connection.name) === stablePart(own.name)) return true;
  return startTime > balance.time && (request?.start !== 0 || balance.covered < 1);
}

function excuseFor(model: Model, stream: Stream, balance: Balance): Excuse | null {
  const { connection, request, failoverLog } = stream;
  if (request && request.flags & StreamFlag.from_latest) return "from-latest";
  if (balance.unordered) return null;
  const lostBytes = hostsOf(connection).some((host) =>
    findIn(
      lossyConnections(model, host).where(
        (opened) => opened < stream.startTime,
        (lastLoss) => lastLoss >= balance.time,
      ),
      (other) => other !== connection && other.owner === connection.owner,
    ),
  );
  if (!balance.whole || lostBytes) return "unseen";
  if (request && request.start > (stream.precedent?.rollback ?? MAX_U64)) return null;
  if (balance.driven || sharedUpTo(balance.log, failoverLog) !== MAX_U64) return "moved";
  return balance.givenUp ? "shared" : null;
}

const readerOf = ({ connection, streamId }: Stream): string => `${connection.owner?.id}/${streamId}`;

/** A vBucket's streams by their seqnos, and each reader's by when they began and how far they came. */
const streamsOf = oncePerState((model, vbucket: number) => {
  const streams = model.subscriptionsOf(vbucket).flatMap((subscription) => subscription.streams);
  const bySeqno = streams.toSorted((a, b) => Number(a.start ?? 0) - Number(b.start ?? 0));
  const seqnos = (stream: Stream) => [stream.start ?? 0, reachOf(stream)] as const;
  return {
    all: new Spans(bySeqno, seqnos),
    own: spansBy(bySeqno, readerOf, seqnos),
    ownByTime: spansBy(streams, readerOf, (stream) => [stream.startTime, reachOf(stream)]),
  };
});

function gapsOf(model: Model, stream: Stream, balance: Balance, gap: Seqnos): Seam[] {
  const { connection, vbucket, failoverLog, startTime } = stream;
  const { all, own, ownByTime } = streamsOf(model, vbucket);
  const reaches = (reach: U64): boolean => reach >= gap.from;
  const inGap = (streams: Spans<Stream>) => streams.where((start) => start < gap.to, reaches);
  const notCarried = (
    ranges: Seqnos[],
    others: Iterable<Stream>,
    counts: (other: Stream) => boolean,
    fromTheStart = false,
  ): Seqnos[] => {
    let left = ranges;
    for (const other of others) {
      if (left.length === 0) break;
      if (other !== stream && counts(other)) left = without(left, [carried(other, failoverLog, fromTheStart)]);
    }
    return left;
  };
  // What lies below the start of an earlier stream of its own was accounted for then.
  const earlier = ownByTime(readerOf(stream)).where((began) => began < startTime, reaches);
  const unsent = notCarried(
    notCarried([gap], earlier, () => true, true),
    inGap(own(readerOf(stream))),
    () => true,
  );
  const skipped = notCarried(
    unsent,
    inGap(all),
    (other) => other.connection.owner !== connection.owner && isFellow(other, connection, balance),
  );
  const excuse = excuseFor(model, stream, balance);
  return [
    ...skipped.map((range): Seam => ({ ...range, kind: "skipped", excuse, partly: balance.unordered > 0 })),
    ...without(unsent, skipped).map((range): Seam => ({ ...range, kind: "read-by-others", excuse: null })),
  ];
}

export function seamsOf(model: Model, stream: Stream): Seam[] {
  const { balance, request, connection, failoverLog, start } = stream;
  // A data node keeps its own accounts, and has seqnos of its own if it was the active copy meanwhile.
  if (!balance || connection.isReplication || balance.filter !== request?.filter) return [];
  if (start === null) return [];
  const shared = sharedUpTo(balance.log, failoverLog);
  const covered = minU64(balance.covered, shared);
  if (start > covered) {
    const from = after(covered);
    return start <= minU64(balance.hiddenUpTo, shared) ? [] : gapsOf(model, stream, balance, { from, to: start });
  }
  const repeated = { from: after(maxU64(start, balance.start)), to: minU64(covered, stream.covered) };
  return isSome(repeated) && !balance.rolledBack ? [{ ...repeated, kind: "repeated", excuse: null }] : [];
}

/** One consumer's account of one vBucket, on all nodes. */
export interface Account {
  vbucket: number;
  streamId: number;
  /** Oldest first. */
  streams: Stream[];
  sent: U64 | null;
  arrived: U64 | null;
  seams: Seam[];
}

export function ledgerOf(model: Model, { connections }: Consumer): Account[] {
  const streams = [...connections]
    .filter((connection) => connection.producerLeg === connection && connection.shows.data)
    .flatMap((connection) => [...connection.streams])
    .sort((a, b) => a.startTime - b.startTime);
  const accounts = [...groupBy(streams, ({ vbucket, streamId }) => streamKey(vbucket, streamId)).values()];
  return accounts
    .flatMap((own) => {
      const latest = own.at(-1);
      if (!latest) return [];
      const furthest = (seqnoOf: (stream: Stream) => U64 | null): U64 | null =>
        own.reduce((most: U64 | null, stream) => {
          const seqno = minU64(seqnoOf(stream) ?? 0, sharedUpTo(stream.failoverLog, latest.failoverLog));
          return seqno > (most ?? 0) ? seqno : most;
        }, null);
      return {
        vbucket: latest.vbucket,
        streamId: latest.streamId,
        streams: own,
        sent: furthest(({ lastSeqno }) => lastSeqno),
        arrived: furthest(({ arrived }) => arrived),
        seams: own.flatMap((stream) => seamsOf(model, stream)),
      };
    })
    .sort((a, b) => a.vbucket - b.vbucket || a.streamId - b.streamId);
}
