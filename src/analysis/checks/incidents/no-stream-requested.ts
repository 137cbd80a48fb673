import { findIn } from "../../../base/series.ts";
import { Spans } from "../../../base/spans.ts";
import { counted, duration, millis } from "../../../base/words.ts";
import { mayServeOneConsumer } from "../../evidence/consumers.ts";
import { lastRefusalOn } from "../../evidence/handshakes.ts";
import { connectionsFrom, oncePerState } from "../../evidence/lookups.ts";
import { inLoop } from "../../evidence/loops.ts";
import { refusedWith } from "../../evidence/phrases.ts";
import type { Connection } from "../../model/connection.ts";
import { serviceOf } from "../../model/names.ts";
import { CAUSE_TO_EFFECT } from "../../rules/thresholds.ts";
import { type CheckContext, defineCheck } from "../check.ts";

/** Time enough to load checkpoints from a slow store, or to agree with a group on who reads what. */
const SLOW_START = 45e6;

const hasAsked = ({ subscriptions, streams, streamRefused, fromClient }: Connection): boolean =>
  subscriptions.size > 0 ||
  streamRefused ||
  streams.size > 0 ||
  fromClient.pending.unanswered().some(({ name }) => name === "stream_request");

/** Failover logs are read in order to ask for streams, unless they are polled. */
function preparedAt({ journal }: Connection): number | null {
  const errands = journal.entries.filter(({ fact }) => fact.kind === "errand");
  const [read, ...again] = errands.filter(({ labels }) => labels.includes("get_failover_log"));
  return read && again.length === 0 && read === errands.at(-1) ? read.until : null;
}

const askersFrom = oncePerState((model, host: string) => connectionsFrom(model, host).filter(hasAsked));

/** A host's connections that met a refusal, each for as long as one of those may have had an effect. */
const refusedFrom = oncePerState((model, host: string) => {
  const refusalsOn = ({ journal }: Connection): number[] =>
    journal.entries.flatMap(({ fact, until }) => (fact.kind === "refusal" ? until : []));
  return new Spans(
    connectionsFrom(model, host).filter((each) => refusalsOn(each).length > 0),
    (each) => [Math.min(...refusalsOn(each)), Math.max(...refusalsOn(each)) + CAUSE_TO_EFFECT],
  );
});

function reportIdle(own: Connection[], context: CheckContext): void {
  const { model, now, report } = context;
  const [first, last] = [own[0], own.at(-1)];
  if (!first || !last) return;
  const until = last.owner?.until(now) ?? now;
  const length = until - first.handshake.openTime;
  const gone = own.every(({ closed }) => closed);
  // It may keep its checkpoints in documents, which it reads on connections of their own.
  const wasRefused = (each: Connection): boolean => lastRefusalOn(each, until) !== undefined;
  const refused = gone && (own.find(wasRefused) ?? findIn(refusedFrom(model, first.host).at(until), wasRefused));
  const refusal = refused && lastRefusalOn(refused, until);
  if (!refusal && length < SLOW_START) return;
  const stopped = own.some((each) => each.until(now) - (preparedAt(each) ?? now) >= SLOW_START);
  const givenUp = own.filter(({ closed, handshake }) => closed?.from === "client" && handshake.enabled("enable_noop"));
  const noNoop = givenUp.length > 1 && own.every(({ noops }) => noops.lastSent < first.open.time);
  let [seen, advice] = ["", "Unless the consumer is a standby, read its log from the time of its Open."];
  if (refusal) {
    seen = ` The consumer disconnected just after ${refusal.name} from its host was refused with ${refusedWith(refusal.status, refusal.context)}.`;
    advice = "Check in the consumer's log whether that refusal stopped its start-up.";
  } else if (stopped) {
    seen = " Its last requests were for failover logs.";
    advice =
      "The consumer's start-up seems to have stopped there. Read the consumer's log at that time, or take a thread dump.";
  } else if (noNoop) {
    seen = ` No noop came on any of these connections. The consumer closed ${givenUp.length} of them itself.`;
    advice =
      "A node may send no noop until a stream is open. So the consumer may treat an idle connection as dead. Make it connect only when it has a vBucket to read.";
  }
  report({
    cause: `${last.owner?.id}`,
    // A client may keep one connection for its errands, and stream on another.
    severity: stopped && askersFrom(model, first.host).length === 0 ? "warning" : "note",
    connection: last.id,
    time: first.handshake.openTime,
    frames: own.map(({ fromClient }) => fromClient.lastFrame),
    about: own.flatMap(({ closed }) => closed ?? []),
    topics: ["arrival", "errand", "lull", "close"],
    gist: `${last.label} opened and asked for no stream${refusal ? `, and disconnected after ${refusedWith(refusal.status, "")}` : ` in ${duration(length)}`}`,
    message: `${last.label} opened ${counted(own.length, "DCP connection")} and asked for no stream in ${duration(length)}.${seen}`,
    advice,
    details: { duration_ms: millis(length), connections: own.length },
  });
}

export const noStreamRequested = defineCheck({
  code: "no-stream-requested",
  kind: "incident",
  severity: "warning",
  exceptions: "note unless the consumer had read the failover logs and then stopped",
  meaning: `A consumer sent Open, but asked for no stream. Either ${SLOW_START / 1e6} s passed, or the consumer disconnected just after a refusal.`,
  advice: "Read the consumer's log from the time of its Open.",
  on: {
    session(model, context) {
      for (const { connections, name } of model.consumers) {
        const own = [...connections];
        const [first] = own;
        // Couchbase's own services and the cluster manager keep connections that are not meant to stream yet.
        if (!first || first.isReplication || serviceOf(name) || own.some(hasAsked)) continue;
        if (!own.every((each) => each.wholeSession && each.handshake.openFlags !== null && !inLoop(context, each)))
          continue;
        if (!askersFrom(model, first.host).some((other) => mayServeOneConsumer(first, other))) reportIdle(own, context);
      }
    },
  },
});
