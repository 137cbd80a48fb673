// Why a view in which no fault was seen could not have shown one.
import { groupBy } from "../../base/collections.ts";
import { findIn } from "../../base/series.ts";
import { Spans } from "../../base/spans.ts";
import { capitalised, duration } from "../../base/words.ts";
import { MAX_TIME } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { isOverdue, lengthOf, type Wait, type WaitKind } from "../model/wait.ts";
import { IN_FLIGHT, NOTABLE_WAIT } from "../rules/thresholds.ts";
import type { Situation } from "./causes.ts";
import { connectionsFrom, oncePerState } from "./lookups.ts";
import { someVbuckets } from "./phrases.ts";
import { judgeRefusedMessage } from "./refused-messages.ts";
import { silentWithoutNoops } from "./waits/liveness.ts";

export interface Doubt {
  message: string;
  /** What to capture next time. */
  advice: string;
}

/** A noop is this late only if something is wrong. */
const LATE_NOOP = 1.5;

const AWAITED: Record<Exclude<WaitKind, "stream">, string> = {
  reply: "a reply",
  liveness: "a noop",
  noop: "the reply to a noop",
  window: "a Buffer Ack",
  item: "a stream's next item",
  end: "a Stream End",
  acknowledgement: "the acknowledgement of a prepare",
  takeover: "a takeover's next step",
  tcp: "TCP to accept more bytes",
};

/** A wait that had begun to look wrong, but had not lasted long enough to tell. */
function isSuspect(wait: Wait): boolean {
  if (wait.outcome !== "open" || isOverdue(wait)) return false;
  if (wait.kind !== "liveness") return wait.kind === "stream" || lengthOf(wait) > NOTABLE_WAIT;
  // A producer that owes nothing else has no cause to speak before its noop is due.
  return wait.connection.openStreams.length > 0 && lengthOf(wait) > LATE_NOOP * wait.facts.interval + IN_FLIGHT;
}

const wholeSessionsFrom = oncePerState(
  (model, host: string) =>
    new Spans(
      connectionsFrom(model, host).filter(({ wholeSession }) => wholeSession),
      ({ open }) => [open.time, open.time],
    ),
);

/** A later connection from the same host, seen from its start, shows all that this one could not. */
function isReplaced(model: Model, connection: Connection): boolean {
  const later = wholeSessionsFrom(model, connection.host).where(
    () => true,
    (opened) => opened >= connection.until(MAX_TIME),
  );
  return findIn(later, (other) => other.sharesNodeWith(connection)) !== undefined;
}

function doubtAbout(model: Model, connection: Connection, now: number): Doubt | null {
  const { label, producer, seenIn } = connection;
  if (seenIn.withoutData) return seenIn.withoutData.doubt;
  if (!connection.hears("client") || !connection.hears("server"))
    return {
      message: `The input has only one direction of ${label}.`,
      advice: "Capture both directions: filter by port, not by source or destination.",
    };
  if (!connection.seenFromStart && !isReplaced(model, connection))
    return {
      message: `${capitalised(label)} began before the capture, so a vBucket that had already stopped would not be visible.`,
      advice: "Start the capture first, then make the consumer reconnect.",
    };
  if (
    [...connection.refusedMessages.values()].some(
      (refusal) => judgeRefusedMessage(connection, refusal, now) === "undecided",
    )
  )
    return {
      message: `A message on ${label} has just been rejected. It is too early to know whether that is a fault.`,
      advice: seenIn.advice.endsEarly,
    };
  return producer && silentWithoutNoops(connection, now)
    ? {
        message: `Noops are off on ${label}, so the silent connection may be idle or dead.`,
        advice: "Turn noops on, or write to the bucket while capturing.",
      }
    : null;
}

function unfinished(wait: Wait): string {
  const { connection, kind, vbuckets } = wait;
  const length = lengthOf(wait);
  // These words must fit a live session too, which has no end yet.
  const who = capitalised(connection.label);
  if (kind !== "stream")
    return `${who} ${wait.doubtful ? "may still be" : "is still"} waiting for ${AWAITED[kind]}, after ${duration(length)}.`;
  const lost = `lost its stream of ${someVbuckets(vbuckets)}`;
  return length < NOTABLE_WAIT
    ? `${who} has just ${lost}. It is too early to know whether the consumer asks again.`
    : `${who} ${lost}. After ${duration(length)}, the consumer has no new stream yet.`;
}

function withoutStream(model: Model, feeds: Connection[]): Doubt {
  const opened = feeds.findLast(({ handshake }) => handshake.openFlags !== null);
  if (!opened) return { message: "The input has no stream.", advice: model.seenIn.advice.noStream };
  const message = `The input has no stream, although ${opened.label} opened a DCP connection${opened.hungUp ? ", which then closed" : ""}.`;
  return {
    message,
    advice: opened.hungUp
      ? "Read the consumer's log at the time of the close. The story shows what happened before the close."
      : opened.seenIn.advice.endsEarly,
  };
}

/** One for each kind of advice. */
export function findDoubts({ model, now, waits }: Situation): Doubt[] {
  const feeds = [...model.connections.values()].filter(({ producer }) => producer !== null);
  const doubts = feeds.flatMap((connection) => doubtAbout(model, connection, now) ?? []);
  const [suspect] = waits.filter(isSuspect).sort((a, b) => a.since - b.since);
  if (suspect) doubts.push({ message: unfinished(suspect), advice: suspect.connection.seenIn.advice.endsEarly });
  if (doubts.length === 0 && !model.sawStream) doubts.push(withoutStream(model, feeds));
  return [...groupBy(doubts, ({ advice }) => advice).values()].flatMap((alike) => alike.slice(0, 1));
}
