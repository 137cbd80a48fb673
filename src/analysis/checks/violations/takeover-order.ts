import { Status, statusName } from "../../../../dissectors/codes.ts";
import { injectedReply } from "../../evidence/causes.ts";
import type { OnStream } from "../../model/announcements.ts";
import { atFrame, type CheckContext, defineCheck } from "../check.ts";

function reportBreach(at: OnStream, { report }: CheckContext, what: string, cause = what): void {
  const { connection, vbucket, historyKnown } = at.stream;
  if (historyKnown)
    report({
      ...atFrame(at),
      vbucket,
      cause,
      follows: at.stream.takeover?.takeover,
      message: `In the takeover of vBucket ${vbucket} on ${connection.label}, ${what}.`,
    });
}

export const takeoverOrder = defineCheck({
  code: "takeover-order",
  kind: "violation",
  severity: "error",
  breach: "a takeover's state change was refused or out of order",
  meaning: "State changes or their replies are out of order, or the destination refused one.",
  advice: "Check the vBucket's state on both nodes.",
  needs: "control",
  on: {
    takeoverMisstep(step, context) {
      reportBreach(step, context, step.breaks);
    },
    ackMarker(marker, context) {
      if (!marker.stream.takeover && marker.stream.request)
        reportBreach(
          marker,
          context,
          "a marker asks for acknowledgement, but the stream was not requested as a takeover",
        );
    },
    stateChange(change, context) {
      const { stream, state, draft } = change;
      if (!stream.takeover && !draft)
        reportBreach(change, context, "a state change came on a stream that was not requested as a takeover");
      if (state !== "pending" && state !== "active") {
        if (!draft)
          reportBreach(change, context, `the producer sent state ${state}, where only pending and active occur`);
      } else if (stream.takeover?.unanswered.length) {
        reportBreach(change, context, "a state change was sent while a marker awaited its acknowledgement");
      }
    },
    takeoverReply(reply, context) {
      const { stream, leg, name, status } = reply;
      const { vbucket } = stream;
      if (status !== Status.success && stream.phase === "open") {
        const { sourceLeg, destinationLeg } = leg.takeover;
        const sent = leg.step === "pending-sent" ? "pendingSent" : "activeSent";
        const neverArrived =
          name === "set_vbucket_state" &&
          leg === sourceLeg &&
          destinationLeg?.stream.historyKnown &&
          !destinationLeg[sent];
        const what = name === "set_vbucket_state" ? `"${leg.step === "pending-sent" ? "pending" : "active"}"` : name;
        context.report({
          ...atFrame(reply),
          vbucket,
          cause: "error-reply",
          about: [leg.takeover],
          follows: injectedReply(reply.connection, reply.seen.time, vbucket),
          message: `In the takeover of vBucket ${vbucket}, ${what} was answered with ${statusName(status)}${neverArrived ? ". The destination did not send that reply: the state change never crossed the consumer leg" : ""}. The source ignores the status and continues.`,
          advice: "Check the vBucket's state on both nodes.",
        });
      }
      if (name !== "snapshot_marker" || status !== Status.success) return;
      const [end] = leg.unanswered;
      if (end === undefined) reportBreach(reply, context, "a marker was acknowledged that had not asked for it");
      else if (stream.highest < end && stream.position < end)
        reportBreach(
          reply,
          context,
          `a snapshot was acknowledged before its end seqno ${end} had arrived`,
          "early-ack",
        );
    },
  },
});
