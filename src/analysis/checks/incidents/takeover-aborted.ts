import type { Takeover } from "../../model/takeover.ts";
import { type CheckContext, defineCheck } from "../check.ts";

function howItStopped({ command, legs }: Takeover): string {
  if (command?.failure) return `Takeover Stream was refused with ${command.failure}`;
  const [first] = legs.filter((leg) => leg.stopped !== null).sort((a, b) => (a.stopped ?? 0) - (b.stopped ?? 0));
  const { endReason, connection, closedByClient } = first?.stream ?? {};
  if (endReason) return `the stream ended with reason ${endReason}`;
  if (closedByClient) return "the stream was closed";
  const closed = connection?.closed;
  return first && closed && closed.how !== "unseen"
    ? `the ${closed.from} closed the ${first.label} with ${closed.how.toUpperCase()}`
    : "its stream went out of view";
}

function reportAborted(takeover: Takeover, { now, report }: CheckContext): void {
  const { sourceState: source, destinationState: destination, vbucket, command, mainLeg } = takeover;
  const phase = takeover.phases(now).at(-1);
  const stranded = source === "dead" && destination !== null && destination !== "active";
  let advice = "What is in view does not prove both states; check them on the nodes.";
  if (stranded)
    advice =
      "No copy is active, so the vBucket takes no writes until the rebalance is retried or a copy is made active.";
  else if (source === "active") advice = "The source still takes writes; retry the rebalance.";
  const subject = vbucket === null ? `stream "${command?.name}"` : `vBucket ${vbucket}`;
  report({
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

export const takeoverAborted = defineCheck({
  code: "takeover-aborted",
  kind: "incident",
  severity: "warning",
  exceptions: "error if no copy is active",
  meaning: "A move stopped early. The message gives the state of each node, as far as the legs in view prove it.",
  advice:
    "A stopped rebalance or a lost connection. Retry the rebalance. If the source is dead and the destination pending, the vBucket takes no writes until you do.",
  on: {
    takeover(takeover, context) {
      if (takeover.outcome === "aborted") reportAborted(takeover, context);
    },
  },
});
