import { counted, duration, grouped, millis } from "../../../text/words.ts";
import { slowTakeoverLimit } from "../../evidence/waits/takeover-steps.ts";
import type { Phase, Takeover, TakeoverLeg } from "../../model/takeover.ts";
import type { Wait } from "../../model/wait.ts";
import { type CheckContext, defineCheck } from "../check.ts";

/** With both legs in view, a wait for a reply splits into the way there, the node and the way back. */
function whereTheWaitWas(takeover: Takeover, phase: Phase, leg: TakeoverLeg): string {
  const { sourceLeg, destinationLeg } = takeover;
  if (phase.name !== "pending" && phase.name !== "active") {
    const owed = phase.finished ? 0 : leg.unanswered.length;
    const cause =
      owed > 0
        ? `The destination has yet to acknowledge ${counted(owed, "snapshot")}`
        : phase.items > 0
          ? "Check the write rate against the replication rate"
          : "Nothing was sent; check the source's log";
    return `${cause}. Timed on the ${leg.label}.`;
  }
  if (!sourceLeg || !destinationLeg?.stream.historyKnown) {
    const beyond = leg === sourceLeg ? "the relay or the destination" : "the destination";
    return `The wait for the reply was on the ${leg.label}, so ${beyond} held it.`;
  }
  const arrived = destinationLeg[`${phase.name}Sent`]?.time ?? phase.end;
  const answered = destinationLeg[`${phase.name}Answered`]?.time ?? phase.end;
  const parts: [number, string][] = [
    [
      arrived - phase.start,
      `The relay held the state change: it crossed the ${sourceLeg.label} but not the consumer leg. Check the cluster manager on the destination.`,
    ],
    [
      answered - arrived,
      `The destination node was slow to answer on the ${destinationLeg.label}. Check its log and its queue of unprocessed items.`,
    ],
    [
      phase.end - answered,
      `The destination answered in ${duration(answered - arrived)} on the consumer leg, but the relay held the reply, so the wait was on the ${sourceLeg.label}. Check the cluster manager on the destination.`,
    ],
  ];
  return parts.reduce((longest, part) => (part[0] > longest[0] ? part : longest))[1];
}

function windowDuring({ stream: { connection } }: TakeoverLeg, phase: Phase, waits: readonly Wait[]): string {
  const { window } = connection.flow;
  if (!window || connection.outstandingBytes === null) return "";
  const stalled = waits.some(
    (wait) =>
      wait.kind === "window" &&
      wait.connection.producerLeg === connection.producerLeg &&
      wait.since < phase.end &&
      wait.until > phase.start,
  );
  return ` The ${grouped(window)}-byte window ${stalled ? "was full" : "did not stall it"}.`;
}

function reportSlow(takeover: Takeover, { model, now, waits, report }: CheckContext): void {
  const leg = takeover.mainLeg;
  const limit = slowTakeoverLimit(model);
  for (const phase of takeover.phases(now)) {
    const took = phase.end - phase.start;
    // A phase with no end in view may have ended among lost bytes.
    if (
      !leg ||
      took <= limit ||
      (!phase.finished && (!leg.stream.connection.heardBoth || leg.stream.connection.lastLoss >= phase.start))
    )
      continue;
    const what =
      phase.name === "pending" || phase.name === "active"
        ? `waiting for the reply to "${phase.name}"`
        : `in its ${phase.name} phase`;
    const tense = phase.finished || leg.stopped !== null ? "spent" : "has spent";
    const message = `The takeover of vBucket ${takeover.vbucket} ${tense} ${duration(took)} ${what}, with ${counted(phase.items, "item")} sent in that time. ${whereTheWaitWas(takeover, phase, leg)}${windowDuring(leg, phase, waits)}`;
    const details = {
      phase: phase.name,
      duration_ms: millis(took),
      items: phase.items,
      window: leg.stream.connection.flow.window,
    };
    report({
      cause: phase.name,
      time: phase.start,
      connection: leg.stream.connection.id,
      vbucket: takeover.vbucket,
      frames: [phase.frame],
      weight: took,
      message,
      details,
    });
  }
}

export const takeoverSlow = defineCheck({
  code: "takeover-slow",
  kind: "incident",
  severity: "warning",
  meaning: "A phase took over 5 s (`--slow-takeover`).",
  advice:
    "In catch-up, writes outrun replication. In a wait for a reply, the relay or the destination held it; with both legs in view the message says which.",
  on: { takeover: reportSlow },
});
