// All the facts of one connection: those in its journal, and those that its streams, polls and waits hold.
import { MAX_U64, type U64 } from "../../../dissectors/integers.ts";
import { MAX_JOURNAL_ENTRIES } from "../../base/limits.ts";
import type { Connection } from "../model/connection.ts";
import { type FactOf, magnitudeOf } from "../model/facts.ts";
import { type Happening, Journal, type JournalEntry } from "../model/journal.ts";
import type { Poll } from "../model/polls.ts";
import { askedAt, askingOf } from "../model/precedent.ts";
import { SNAPSHOT_BITS, type Stream } from "../model/stream.ts";
import type { Takeover } from "../model/takeover.ts";
import { isOverdue, lengthOf, type Wait } from "../model/wait.ts";
import { LONG_PAUSE, NOTABLE_WAIT } from "../rules/thresholds.ts";

/** A stream with this many times the items of the middle one, and at least this many, is the odd one out. */
const ODDLY_LARGE = { factor: 10, items: 100 };

const SNAPSHOT_WORDS: [number, string][] = [
  [SNAPSHOT_BITS.oso, "an out-of-order backfill"],
  [SNAPSHOT_BITS.disk, "a backfill"],
  [SNAPSHOT_BITS.memory, "live"],
];

function noteArrival(journal: Journal, connection: Connection): void {
  const { open, handshake, bucket, flow, noopInterval, fromClient, fromServer } = connection;
  const opened = handshake.openFlags !== null || (!connection.shows.frames && !open.midstream);
  const step = opened ? "opened" : open.midstream ? "joined" : "connected";
  const interval = noopInterval?.inferred === false ? noopInterval.micros : null;
  journal.note(
    { kind: "arrival", step },
    {
      time: open.time,
      frames: [fromClient.firstFrame || fromServer.firstFrame],
      label: bucket ?? undefined,
      numbers: { window: flow.window || null, interval },
    },
  );
}

function standingOf(stream: Stream): { left: FactOf<"data">["left"]; end: U64 | null } {
  const { request, snapshot, owed, reached, phase } = stream;
  if (stream.snapshotKnown && stream.midSnapshot)
    return { left: "in-snapshot", end: snapshot?.ranged ? snapshot.end : null };
  if (owed && reached < owed.seqno) return { left: "behind", end: owed.seqno };
  const short = request && phase === "open" && request.end !== MAX_U64 && reached < request.end;
  return short ? { left: "short-of-end", end: request.end } : { left: "whole", end: null };
}

function noteStream(journal: Journal, stream: Stream, usualItems: number): void {
  const { request, precedent, vbucket, streamId, items, bytes, connection } = stream;
  const asking = request && precedent && askingOf(request, precedent);
  if (asking)
    journal.note(
      // A node does not log the UUID of a request that it accepts.
      { kind: "request", ...asking, noUuid: asking.noUuid && connection.shows.frames, status: 0, says: "" },
      askedAt(request, precedent),
    );
  if (!connection.shows.data || (!request && stream.snapshots + items === 0)) return;
  const large = items >= Math.max(ODDLY_LARGE.items, ODDLY_LARGE.factor * usualItems);
  const amount = items === 0 ? "none" : large ? "large" : "usual";
  const { left, end } = standingOf(stream);
  const snapshots = SNAPSHOT_WORDS.flatMap(([bit, words]) => (stream.snapshotKinds & bit ? [words] : [])).join(
    ", then ",
  );
  journal.note(
    { kind: "data", snapshots, amount, left, resumed: (precedent?.sent ?? null) !== null },
    {
      vbucket,
      streamId,
      time: stream.startTime,
      until: stream.lastTime,
      frames: [stream.startFrame],
      label: snapshots,
      numbers: { items, bytes, seqno: stream.lastSeqno, end },
    },
  );
}

function noteEnd(journal: Journal, stream: Stream): void {
  const { vbucket, streamId, endTime, endReason, endFrame, closedByClient, supersededAt } = stream;
  const time = closedByClient ? stream.closeAsked : (endTime ?? supersededAt?.time);
  if (time === undefined || (stream.takeover && endReason === "ok")) return;
  // A stream that is closed on request ends with this reason, or with no message at all.
  const reason = endReason ?? (closedByClient ? "closed" : "");
  journal.note(
    { kind: "end", reason, askedFor: closedByClient },
    { time, vbucket, streamId, frames: [endFrame || (supersededAt?.frame ?? 0)] },
  );
}

export function noteEnds(journal: Journal, streams: Stream[]): void {
  for (const stream of streams.toSorted((a, b) => (a.endTime ?? 0) - (b.endTime ?? 0))) noteEnd(journal, stream);
}

function noteTakeover(journal: Journal, takeover: Takeover, now: number): void {
  const { outcome, vbucket, showsItems } = takeover;
  const phases = takeover.phases(now);
  const [first, last] = [phases[0], phases.at(-1)];
  const longest = phases.toSorted((a, b) => b.end - b.start - (a.end - a.start))[0];
  const told = outcome === "completed" ? longest : last;
  const length = told ? told.end - told.start : 0;
  const lasted = magnitudeOf(length);
  journal.note(
    { kind: "takeover", outcome, phase: outcome === "completed" && lasted === 0 ? "" : (told?.name ?? ""), lasted },
    {
      time: first?.start ?? takeover.time,
      until: last?.end,
      vbucket,
      frames: [told?.frame ?? 0],
      label:
        outcome === "completed"
          ? undefined
          : `the source ${takeover.sourceLeft ?? "unknown"} and the destination ${takeover.destinationLeft ?? "unknown"}`,
      numbers: {
        length,
        total: first && last && last.end - first.start,
        items: showsItems && takeover.mainLeg?.stream.historyKnown ? takeover.mainLeg.stream.items : null,
      },
    },
  );
}

function notePoll(journal: Journal, { name, vbucket, frame, time, until, values, readings }: Poll): void {
  const numbers: Happening["numbers"] = { total: readings };
  let [stuck, lastMove] = ["", time];
  for (const [field, { first, last, movedAt, passedAt }] of values) {
    numbers[`first ${field}`] = first;
    numbers[`last ${field}`] = last;
    lastMove = Math.max(lastMove, movedAt);
    if (passedAt !== null && until - passedAt >= LONG_PAUSE) stuck = field;
  }
  numbers.length = until - (values.get(stuck)?.movedAt ?? lastMove);
  journal.note({ kind: "poll", name, stuck }, { time, until, vbucket, frames: [frame], numbers });
}

function detailsOf(wait: Wait): Pick<FactOf<"wait">, "detail"> & Pick<Happening, "numbers" | "label"> {
  switch (wait.kind) {
    case "reply":
      return { detail: wait.facts.name };
    case "liveness":
      return { detail: "", numbers: { interval: wait.facts.interval } };
    case "window": {
      const { ledger, signs } = wait.facts;
      return { detail: signs ? "unseen" : "", numbers: { bytes: ledger.outstanding, window: ledger.window } };
    }
    case "item":
      return { detail: "", numbers: { seqno: wait.facts.reached } };
    case "acknowledgement":
      return { detail: "", numbers: { seqno: wait.facts.seqno } };
    case "tcp":
      return { detail: wait.facts.state, numbers: { bytes: wait.facts.unacked } };
    default:
      return { detail: "" };
  }
}

/** A takeover has its own line, and so has a TCP window that opened again. */
function isWorthTelling(wait: Wait): boolean {
  const { kind, outcome } = wait;
  if (kind === "takeover" || (kind === "tcp" && wait.facts.state === "shut" && outcome === "settled")) return false;
  if (isOverdue(wait) || (kind === "reply" && outcome === "closed")) return true;
  return kind !== "liveness" && !wait.doubtful && lengthOf(wait) >= NOTABLE_WAIT;
}

function noteWait(journal: Journal, wait: Wait): void {
  const { kind: of, connection, since: time, until, outcome, frame, vbuckets } = wait;
  const { detail, numbers } = detailsOf(wait);
  const length = lengthOf(wait);
  const debtor = wait.blame === "relay" ? "cluster manager" : connection.party(wait.debtor);
  const ownVbuckets = of === "reply" || of === "item" || of === "end" || of === "stream" || of === "acknowledgement";
  journal.note(
    { kind: "wait", of, detail, debtor, outcome, lasted: magnitudeOf(length) },
    { time, until, frames: [frame], vbuckets: ownVbuckets ? vbuckets : [], numbers: { ...numbers, length } },
  );
}

export function noteClose(journal: Journal, connection: Connection): void {
  const { closed, beforeClose, openStreams, fromClient, fromServer } = connection;
  if (!closed) return;
  const frames = [fromServer.lastFrame, fromClient.lastFrame];
  const streaming = openStreams.length > 0;
  const { time, how, from } = closed;
  const socketOwner = how === "stopped" || (from === "client" && connection.isReplication && how !== "logged");
  const by = how === "unseen" || how === "removed" ? null : socketOwner ? "cluster manager" : connection.party(from);
  journal.note(
    {
      kind: "close",
      by,
      how: connection.forgedReset ? "forged" : how,
      quiet: magnitudeOf(beforeClose.quiet),
      streaming,
    },
    {
      time,
      frames,
      label: beforeClose.lastFrame,
      numbers: { length: beforeClose.quiet, streams: openStreams.length },
    },
  );
}

function noteLull(journal: Journal, connection: Connection, now: number): void {
  const { openStreams, flow, fromClient, fromServer, open } = connection;
  const frames = [fromServer.lastFrame, fromClient.lastFrame];
  const streaming = openStreams.length > 0;
  const until = connection.until(now);
  const since = Math.max(open.time, flow.lastChargeTime);
  if (!connection.producer || !connection.shows.data || until - since < LONG_PAUSE) return;
  const lastByte = Math.max(open.time, fromClient.lastByteTime, fromServer.lastByteTime);
  journal.note(
    { kind: "lull", streaming },
    {
      time: until,
      frames,
      numbers: { length: until - since, total: until - lastByte },
    },
  );
}

export function factsOf(connection: Connection, waits: readonly Wait[], now: number): JournalEntry[] {
  const journal = new Journal(MAX_JOURNAL_ENTRIES);
  const streams = [...connection.streams];
  const sizes = streams.map(({ items }) => items).filter((items) => items > 0);
  const usualItems = sizes.sort((a, b) => a - b)[sizes.length >> 1] ?? 0;
  noteArrival(journal, connection);
  for (const stream of streams) {
    const { takeover: leg } = stream;
    if (!leg) noteStream(journal, stream, usualItems);
    else if (leg === leg.takeover.mainLeg) noteTakeover(journal, leg.takeover, now);
  }
  noteEnds(journal, streams);
  for (const poll of connection.polls) notePoll(journal, poll);
  for (const wait of waits.filter(isWorthTelling).sort((a, b) => a.since - b.since)) noteWait(journal, wait);
  // Whatever else has filled the journal, a close keeps its own entry.
  const ending = new Journal(1);
  if (connection.closed) noteClose(ending, connection);
  else noteLull(ending, connection, now);
  return [...connection.journal.entries, ...journal.entries, ...ending.entries];
}
