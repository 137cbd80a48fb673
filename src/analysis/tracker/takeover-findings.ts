// Explains a takeover that was slow or did not finish.
import { counted, duration, grouped, millis } from "../../text/words.ts";
import type { FindingLog } from "../finding-log.ts";
import type { Model } from "../model/model.ts";
import type { Phase, Takeover, TakeoverLeg } from "../model/takeover.ts";
import { DEFAULT_SLOW_TAKEOVER } from "../thresholds.ts";
import { outstandingBytes } from "./flow-control.ts";

const legName = (leg: TakeoverLeg): string =>
  `${leg === leg.takeover.sourceLeg ? "producer" : "consumer"} leg (connection ${leg.stream.connection.id})`;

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
    return `${cause}. Timed on the ${legName(leg)}.`;
  }
  if (!sourceLeg || !destinationLeg?.stream.historyKnown) {
    const beyond = leg === sourceLeg ? "the relay or the destination" : "the destination";
    return `The wait for the reply was on the ${legName(leg)}, so ${beyond} held it.`;
  }
  const arrived = destinationLeg[`${phase.name}Sent`]?.time ?? phase.end;
  const answered = destinationLeg[`${phase.name}Answered`]?.time ?? phase.end;
  const parts: [number, string][] = [
    [
      arrived - phase.start,
      `The relay held the state change: it crossed the ${legName(sourceLeg)} but not the consumer leg. Check the cluster manager on the destination.`,
    ],
    [
      answered - arrived,
      `The destination node was slow to answer on the ${legName(destinationLeg)}. Check its log and its queue of unprocessed items.`,
    ],
    [
      phase.end - answered,
      `The destination answered in ${duration(answered - arrived)} on the consumer leg, but the relay held the reply, so the wait was on the ${legName(sourceLeg)}. Check the cluster manager on the destination.`,
    ],
  ];
  return parts.reduce((longest, part) => (part[0] > longest[0] ? part : longest))[1];
}

function windowDuring({ stream: { connection } }: TakeoverLeg, phase: Phase): string {
  const { window, stalls, full } = connection.flow;
  if (!window || outstandingBytes(connection) === null) return "";
  const stalled =
    stalls.some(({ start, end }) => start < phase.end && end > phase.start) || (full !== null && full.time < phase.end);
  return ` The ${grouped(window)}-byte window ${stalled ? "was full" : "did not stall it"}.`;
}

function reportSlow(model: Model, takeover: Takeover, log: FindingLog): void {
  const leg = takeover.mainLeg;
  const limit =
    model.options.slowTakeoverMs === undefined ? DEFAULT_SLOW_TAKEOVER : model.options.slowTakeoverMs * 1000;
  for (const phase of takeover.phases(model.now)) {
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
    const message = `The takeover of vBucket ${takeover.vbucket} ${tense} ${duration(took)} ${what}, with ${counted(phase.items, "item")} sent in that time. ${whereTheWaitWas(takeover, phase, leg)}${windowDuring(leg, phase)}`;
    const details = {
      phase: phase.name,
      duration_ms: millis(took),
      items: phase.items,
      window: leg.stream.connection.flow.window,
    };
    log.raise({
      code: "takeover-slow",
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

function howItStopped({ command, legs }: Takeover): string {
  if (command?.failure) return `Takeover Stream was refused with ${command.failure}`;
  const [first] = legs.filter((leg) => leg.stopped !== null).sort((a, b) => (a.stopped ?? 0) - (b.stopped ?? 0));
  const { endReason, connection, closedByClient } = first?.stream ?? {};
  if (endReason) return `the stream ended with reason ${endReason}`;
  if (closedByClient) return "the stream was closed";
  const closed = connection?.closed;
  return first && closed && closed.how !== "unseen"
    ? `the ${closed.from} closed the ${legName(first)} with ${closed.how.toUpperCase()}`
    : "its stream went out of view";
}

function reportAborted(model: Model, takeover: Takeover, log: FindingLog): void {
  const { sourceState: source, destinationState: destination, vbucket, command, mainLeg } = takeover;
  const phase = takeover.phases(model.now).at(-1);
  const stranded = source === "dead" && destination !== null && destination !== "active";
  let advice = "What is in view does not prove both states; check them on the nodes.";
  if (stranded)
    advice =
      "No copy is active, so the vBucket takes no writes until the rebalance is retried or a copy is made active.";
  else if (source === "active") advice = "The source still takes writes; retry the rebalance.";
  const subject = vbucket === null ? `stream "${command?.name}"` : `vBucket ${vbucket}`;
  log.raise({
    code: "takeover-aborted",
    cause: `${source}/${destination}`,
    severity: stranded ? "error" : "warning",
    time: mainLeg?.stopped ?? takeover.time,
    connection: mainLeg?.stream.connection.id,
    vbucket,
    frames: [phase?.frame ?? command?.frame ?? 0],
    message: `The takeover of ${subject} was aborted${phase ? ` in its ${phase.name} phase` : ""}: ${howItStopped(takeover)}. It left the source ${source ?? "in an unknown state"} and the destination ${destination ?? "in an unknown state"}. ${advice}`,
    details: { source_state: source, destination_state: destination },
  });
}

export function reportTakeover(model: Model, takeover: Takeover, log: FindingLog): void {
  reportSlow(model, takeover, log);
  if (takeover.outcome === "aborted") reportAborted(model, takeover, log);
}
