// One subscription on the time axis, with nothing of how it is drawn.
import type { Situation } from "../../src/analysis/evidence/causes.ts";
import { ASKED_FOR_ENDS } from "../../src/analysis/evidence/health.ts";
import type { Stream, Subscription, SubscriptionMark } from "../../src/analysis/model/stream.ts";
import { markText } from "../text/mark-text.ts";
import { type LoopStretch, loopsOf, type Stretch, type WaitStretch, waitsOf } from "./hold-ups.ts";
import { currentRun, pastRuns, type SnapshotRun } from "./snapshot-runs.ts";

/** `steps` is how many places can be told apart: cells, or pixels. */
interface TimeScale extends Stretch {
  steps: number;
}

export interface TrackEvent {
  /** `closed` is the consumer's doing, `ended` an end that it asked for, and `dropped` one that it did not. */
  kind: SubscriptionMark["kind"] | "pending" | "active" | "closed" | "ended" | "dropped";
  time: number;
  frame: number;
  text: string;
}

/** Back to front. Whatever overlaps the scale is given whole, for the drawer to clip. */
export interface TimeTrack {
  streams: (Stretch & { stream: Stream })[];
  loops: LoopStretch[];
  waits: WaitStretch[];
  /** A takeover's state changes, from when each was sent until its reply. */
  stateChanges: (Stretch & { state: "pending" | "active" })[];
  snapshots: (Stretch & SnapshotRun)[];
  events: TrackEvent[];
}

function streamEvents({ takeover, endTime, endFrame, endReason }: Stream): TrackEvent[] {
  const events: TrackEvent[] = [];
  if (takeover?.pendingSent)
    events.push({
      ...takeover.pendingSent,
      kind: "pending",
      text: `state change: pending${takeover.takeover.oldProducer ? ", from an old producer" : ""}`,
    });
  if (takeover?.activeSent) events.push({ ...takeover.activeSent, kind: "active", text: "state change: active" });
  if (endTime === null) return events;
  const reason = endReason ?? "closed";
  const kind = reason === "closed" ? "closed" : ASKED_FOR_ENDS.includes(reason) ? "ended" : "dropped";
  return [...events, { kind, time: endTime, frame: endFrame, text: `stream ended: ${reason}` }];
}

/** Everything that is a point and not a stretch, in order. */
export const eventsOf = ({ marks, streams }: Subscription): TrackEvent[] =>
  [
    ...marks.map((mark) => ({ kind: mark.kind, time: mark.time, frame: mark.frame, text: markText(mark) })),
    ...streams.flatMap(streamEvents),
  ].sort((a, b) => a.time - b.time);

function stateChanges({ takeover }: Stream, end: number): TimeTrack["stateChanges"] {
  const { pendingSent, pendingAnswered, activeSent, activeAnswered } = takeover ?? {};
  const changes: TimeTrack["stateChanges"] = [];
  if (pendingSent)
    changes.push({ state: "pending", from: pendingSent.time, to: pendingAnswered?.time ?? activeSent?.time ?? end });
  if (activeSent) changes.push({ state: "active", from: activeSent.time, to: activeAnswered?.time ?? end });
  return changes;
}

function snapshots(stream: Stream, { from, to, steps }: TimeScale): TimeTrack["snapshots"] {
  const { pastSnapshots: log } = stream;
  const stepOf = (index: number): number => Math.floor(((log.timeAt(index) - from) / (to - from || 1)) * steps);
  return [...pastRuns(log, { from: 0, to: log.length }, steps + 1, stepOf), currentRun(stream)]
    .filter((run) => run !== null)
    .map((run) => ({ ...run, from: run.first.time, to: run.last.lastTime }));
}

export function timeTrack(situation: Situation, subscription: Subscription, scale: TimeScale): TimeTrack {
  const { now } = situation;
  const inView = ({ from, to }: Stretch): boolean => from <= Math.min(scale.to, now) && to >= scale.from;
  const streams = subscription.streams
    .map((stream) => ({ stream, from: stream.startTime, to: stream.endTime ?? stream.connection.until(now) }))
    .filter(inView);
  return {
    streams,
    loops: loopsOf(situation, subscription).filter(inView),
    waits: waitsOf(situation, subscription).filter(inView),
    stateChanges: streams.flatMap(({ stream, to }) => stateChanges(stream, to)).filter(inView),
    snapshots: streams.flatMap(({ stream }) => snapshots(stream, scale)).filter(inView),
    events: eventsOf(subscription).filter(({ time }) => inView({ from: time, to: time })),
  };
}
