import { counted, duration, millis } from "../../../base/words.ts";
import { covering, faultAt, silenceOf, waitsBy } from "../../evidence/causes.ts";
import { hasLogOf, readLog } from "../../evidence/log-advice.ts";
import { CHECK_THE_RELAY, debtorOf, someVbuckets } from "../../evidence/phrases.ts";
import { slowTakeoverLimit } from "../../evidence/waits/takeover-steps.ts";
import type { Phase, Takeover, TakeoverLeg } from "../../model/takeover.ts";
import type { Wait, WaitKind } from "../../model/wait.ts";
import { IN_FLIGHT } from "../../rules/thresholds.ts";
import { type CheckContext, defineCheck } from "../check.ts";

/** One from disk and one from memory. More mean that writes kept coming. */
const USUAL_SNAPSHOTS = 2;
/** This long after its backfill, if it has not handed over, the source refuses writes to the vBucket. */
const WRITES_REFUSED_AFTER = 60e6;

interface Reason {
  why: string;
  advice: string;
  follows?: object;
}

const NOT_LOGGED: Reason = {
  why: "A node's log does not show what caused the delay.",
  advice: "Add the destination's ns_server.debug.log, which has the time of each step.",
};

/** With both legs in view, a wait for a reply splits into the way there, the node and the way back. */
function whoHeldTheReply({ sourceLeg, destinationLeg }: Takeover, phase: Phase, leg: TakeoverLeg): Reason {
  const state = phase.name === "active" ? "active" : "pending";
  const checkDestination = "Check the destination's log and its queue of unprocessed items.";
  if (!leg.stream.connection.shows.legs)
    return {
      why: "The cluster manager had received the state change. So the cluster manager or the destination held the reply.",
      advice: checkDestination,
    };
  if (!sourceLeg || !destinationLeg?.stream.historyKnown) {
    return leg === sourceLeg
      ? {
          why: `The wait was on the ${leg.label}, so the relay or the destination held the reply.`,
          advice: "To find out which, capture both legs on the destination node.",
        }
      : { why: `The wait was on the ${leg.label}, so the destination held the reply.`, advice: checkDestination };
  }
  const arrived = destinationLeg[`${state}Sent`]?.time ?? phase.end;
  const answered = destinationLeg[`${state}Answered`]?.time ?? phase.end;
  const parts: [number, Reason][] = [
    [
      arrived - phase.start,
      {
        why: `The relay held the state change: it crossed the ${sourceLeg.label} but not the consumer leg.`,
        advice: CHECK_THE_RELAY,
      },
    ],
    [
      answered - arrived,
      { why: `The destination node was slow to answer on the ${destinationLeg.label}.`, advice: checkDestination },
    ],
    [
      phase.end - answered,
      {
        why: `The destination answered in ${duration(answered - arrived)} on the consumer leg, but the relay held the reply, so the wait was on the ${sourceLeg.label}.`,
        advice: CHECK_THE_RELAY,
      },
    ],
  ];
  return parts.reduce((longest, part) => (part[0] > longest[0] ? part : longest))[1];
}

/** When the backfill of the catch-up phase ended; the phase's start if it had none. */
function backfillEnd({ stream, lastFromDisk }: TakeoverLeg, { start, end, finished }: Phase): number {
  return !finished && stream.inDiskSnapshot && stream.midSnapshot ? end : Math.min(end, lastFromDisk ?? start);
}

function refusedWrites(leg: TakeoverLeg, phase: Phase): string {
  if (phase.name !== "catch-up" || phase.end - backfillEnd(leg, phase) <= WRITES_REFUSED_AFTER) return "";
  const { connection, snapshots } = leg.stream;
  // A backfill may be out of view, or may still be waiting for its turn.
  const when = connection.shows.data && snapshots > 0 ? "After 60 s," : "From 60 s after any backfill,";
  return ` ${when} the source refuses writes to the vBucket, with temporary_failure.`;
}

const waitsOnFeed = waitsBy(({ connection }) => connection.producerLeg);

function whySendingWasSlow(context: CheckContext, phase: Phase, leg: TakeoverLeg): Reason {
  const { stream } = leg;
  if (!stream.connection.shows.data)
    return {
      why: `The ${stream.connection.seenIn.name} has no items or acknowledgements, so it cannot show why.`,
      advice: "Read the memcached log of both nodes at that time.",
    };
  const held = (kind: WaitKind): Wait | undefined =>
    covering(waitsOnFeed(context, stream.connection.producerLeg), phase.start, phase.end, (wait) => wait.kind === kind);
  const silence = held("liveness");
  if (silence)
    return {
      why: `For most of that time, ${debtorOf(silence)} was silent on every stream.`,
      advice: "Find the cause of that silence.",
      follows: silence,
    };
  const stall = held("window");
  if (stall)
    return {
      why: "For most of that time, the flow-control window was full.",
      advice: "Find out why the destination delayed its Buffer Acks.",
      follows: stall,
    };
  // A snapshot is acknowledged only once all of it has come.
  const owed = phase.finished ? 0 : leg.unanswered.filter((end) => stream.reached >= end).length;
  if (owed > 0 && phase.end - stream.lastTime > IN_FLIGHT)
    return {
      why: `The destination has not yet acknowledged ${counted(owed, "snapshot")} on the ${leg.label}.`,
      advice: "Check the destination's log and its queue of unprocessed items.",
    };
  const backfill = backfillEnd(leg, phase) - phase.start;
  if (phase.name === "catch-up" && backfill > (phase.end - phase.start) / 2)
    return {
      why: `A backfill from the source's disk took ${duration(backfill)} of that time. The source accepts writes during a backfill.`,
      advice: "Check who sets the pace of the backfill.",
    };
  if (phase.name === "catch-up" && stream.snapshots > USUAL_SNAPSHOTS && phase.items > 0)
    return {
      why: `The stream needed ${counted(stream.snapshots, "snapshot")}, because new writes kept coming.`,
      advice:
        "The source hands the vBucket over only when nothing is left to send or acknowledge. Compare the write rate with the replication rate.",
    };
  return {
    why: "The input does not show why.",
    advice: readLog(hasLogOf(context.model, stream.connection, stream.connection.producer), "source"),
  };
}

/** The destination's silence, or where its leg is out of view that of whatever answers for it. */
function destinationSilence(context: CheckContext, { sourceLeg, destinationLeg }: Takeover, { start, end }: Phase) {
  const leg = destinationLeg ?? sourceLeg;
  return leg ? silenceOf(context, leg.stream.connection, destinationLeg ? "server" : "client", start, end) : undefined;
}

function reportSlow(
  takeover: Takeover,
  context: CheckContext,
  leg: TakeoverLeg,
  phase: Phase,
  what: string,
  { why, advice, follows }: Reason,
): void {
  const { connection } = leg.stream;
  const took = phase.end - phase.start;
  const going = !phase.finished && leg.stopped === null;
  context.report({
    cause: phase.name,
    time: phase.start,
    connection: connection.id,
    vbucket: takeover.vbucket,
    frames: [phase.frame],
    weight: took,
    outcome: going ? "open" : phase.finished ? "settled" : "closed",
    follows:
      follows ?? faultAt(connection, phase.start, takeover.vbucket) ?? destinationSilence(context, takeover, phase),
    topics: ["takeover"],
    gist: `the move of vBucket ${takeover.vbucket} ${going ? "has spent" : "spent"} ${duration(took)} ${what}`,
    effect: (totals) => `held up the move of ${someVbuckets(totals.vbuckets)}`,
    message: `The takeover of vBucket ${takeover.vbucket} ${going ? "has spent" : "spent"} ${duration(took)} ${what}. ${why}${takeover.inWords ? "" : refusedWrites(leg, phase)}`,
    advice,
    details: {
      phase: phase.name,
      duration_ms: millis(took),
      items: connection.shows.data ? phase.items : null,
      window: connection.flow.window,
    },
  });
}

export const takeoverSlow = defineCheck({
  code: "takeover-slow",
  kind: "incident",
  severity: "warning",
  meaning:
    "A phase of a takeover took more than 5 s (`--slow-takeover`). The message says who caused the delay, as far as the input shows.",
  advice:
    'After 60 s of catch-up, not counting a backfill, the source refuses writes. After the reply to "pending", no copy accepts writes until the takeover ends.',
  needs: "control",
  on: {
    takeover(takeover, context) {
      const leg = takeover.mainLeg;
      if (!leg) return;
      const { connection } = leg.stream;
      const limit = slowTakeoverLimit(context.model);
      for (const phase of takeover.phases(context.now)) {
        if (takeover.inWords) {
          // A log that has the line about the middle of a move would have that about its end too.
          if (phase.end - phase.start > limit && (phase.finished || phase.name === "drain"))
            reportSlow(takeover, context, leg, phase, `in its ${phase.name} phase`, NOT_LOGGED);
          continue;
        }
        // A phase with no end in view may have ended among lost bytes.
        const timed = phase.finished || (connection.heardBoth && connection.coverage.lastLoss < phase.start);
        if (!timed || phase.end - phase.start <= limit) continue;
        if (phase.name === "pending" || phase.name === "active")
          reportSlow(
            takeover,
            context,
            leg,
            phase,
            `waiting for the reply to "${phase.name}"`,
            whoHeldTheReply(takeover, phase, leg),
          );
        else
          reportSlow(
            takeover,
            context,
            leg,
            phase,
            `in its ${phase.name} phase`,
            whySendingWasSlow(context, phase, leg),
          );
      }
      const { pendingSent, pendingAnswered, activeSent } = leg;
      if (!pendingSent || pendingAnswered || !activeSent || activeSent.time - pendingSent.time <= limit) return;
      const { time: start, frame } = pendingSent;
      const both: Phase = {
        name: "pending",
        start,
        end: activeSent.time,
        finished: true,
        frame,
        items: activeSent.items - pendingSent.items,
        source: "dead",
        destination: "pending",
      };
      reportSlow(takeover, context, leg, both, 'between "pending" and "active"', {
        why: 'The input lacks the reply to "pending", so a late reply and a slow drain look the same.',
        advice: "Capture both directions, on the destination node.",
      });
    },
  },
});
