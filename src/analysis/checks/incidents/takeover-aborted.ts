import { duration } from "../../../base/words.ts";
import { rootOfClose } from "../../evidence/causes.ts";
import { closer } from "../../evidence/closing.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import type { Takeover, TakeoverLeg } from "../../model/takeover.ts";
import { type CheckContext, defineCheck } from "../check.ts";

const BOUND_WORDS = { exact: "", "at-least": "at least ", "at-most": "at most ", approximate: "about " };

function howItStopped({ command }: Takeover, first: TakeoverLeg | undefined): string {
  if (command?.refusal || !first) return `Takeover Stream was refused with ${command?.refusal}`;
  const { endReason, connection, closedByClient, supersededAt } = first.stream;
  if (first.takeover.legs.some(({ refused }) => refused.active)) return '"active" was refused';
  if (endReason) return `the stream ended with reason ${endReason}`;
  if (closedByClient || supersededAt) return `the stream was ${closedByClient ? "closed" : "replaced"}`;
  return `the ${closer(connection, `the ${first.label}`)}`;
}

function aftermath(takeover: Takeover, now: number): { text: string; advice: string; stranded: boolean } {
  const { sourceLeft: source, destinationLeft: destination, repair } = takeover;
  const gap = takeover.noActive(now);
  const length = gap && duration(gap.end - gap.start);
  const retry = "Retry the rebalance.";
  if (repair) {
    const who = repair.on === "source" || repair.on === "destination" ? `the ${repair.on}` : repair.on;
    const again = `${who} was ${repair.exact ? "made" : "seen to be"} active${repair.on === "source" ? " again" : ""} (frame ${repair.frame})`;
    return {
      text: gap ? ` No copy was active for ${BOUND_WORDS[gap.bound]}${length}, until ${again}.` : ` Later ${again}.`,
      advice: retry,
      stranded: false,
    };
  }
  if (source === "dead" && destination !== null && destination !== "active")
    return {
      text: ` No copy is active, as far as the input shows${length ? `, ${length} after the source became dead` : ""}.`,
      advice:
        "The vBucket accepts no writes until a copy is made active. The cluster manager usually repairs that within seconds. Check the vBucket's state on both nodes, then retry the rebalance.",
      stranded: true,
    };
  if (takeover.sourceHungUp)
    return {
      text: takeover.sourceLeg
        ? " The source node itself closed the connection, so it may be down."
        : " The source node may be down, or unreachable.",
      advice: "Check the source node, then retry the rebalance.",
      stranded: false,
    };
  if (source === "active")
    return { text: " The source's copy never stopped being active.", advice: retry, stranded: false };
  return {
    text: "",
    advice: "The input does not prove both states. Check the vBucket's state on both nodes.",
    stranded: false,
  };
}

function reportAborted(takeover: Takeover, context: CheckContext): void {
  const { sourceLeft: source, destinationLeft: destination, vbucket, command, mainLeg, legs, repair } = takeover;
  const phase = takeover.phases(context.now).at(-1);
  const [first] = legs.filter(({ brokeOff }) => brokeOff).sort((a, b) => (a.stopped ?? 0) - (b.stopped ?? 0));
  const { text, advice, stranded } = aftermath(takeover, context.now);
  const subject = vbucket === null ? `stream "${command?.name}"` : `vBucket ${vbucket}`;
  const byClose = first?.stream.endTime === null && first.stream.connection.closed;
  context.report({
    cause: `${source}/${destination}/${repair !== null}`,
    severity: stranded ? "error" : "warning",
    time: mainLeg?.stopped ?? takeover.time,
    connection: mainLeg?.stream.connection.id,
    vbucket,
    frames: [phase?.frame ?? command?.frame ?? 0],
    follows: byClose ? rootOfClose(context, first.stream.connection) : undefined,
    topics: ["takeover"],
    gist: (totals) =>
      `the move of ${vbucket === null ? subject : someVbuckets(totals.vbuckets)} was aborted${stranded ? ", with no copy left active" : ""}`,
    effect: (totals) =>
      `aborted the move of ${vbucket === null ? subject : someVbuckets(totals.vbuckets)}${stranded ? " with no copy left active" : ""}`,
    message: `The takeover of ${subject} was aborted${phase ? ` in its ${phase.name} phase` : ""}: ${howItStopped(takeover, first)}. The abort left the source ${source ?? "in an unknown state"} and the destination ${destination ?? "in an unknown state"}.${text}`,
    advice,
    details: { source_state: source, destination_state: destination, repaired: repair !== null },
  });
}

export const takeoverAborted = defineCheck({
  code: "takeover-aborted",
  kind: "incident",
  severity: "warning",
  exceptions: "error if it left no copy active, and the input shows no repair",
  meaning: "A move stopped early. The message gives the state of each node, as far as the input proves it.",
  advice:
    "Retry the rebalance. If the source is dead and the destination is pending, the vBucket accepts no writes until a copy is made active.",
  needs: "control",
  on: {
    takeover(takeover, context) {
      if (takeover.outcome === "aborted") reportAborted(takeover, context);
    },
  },
});
