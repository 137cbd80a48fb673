import { Status } from "../../../../dissectors/codes.ts";
import { MAX_U64 } from "../../../../dissectors/integers.ts";
import type { BrokenRule } from "../../model/refusal.ts";
import { END_REPLACED, requestFault, streamIdFault } from "../../rules/requests.ts";
import { atFrame, defineCheck } from "../check.ts";

function acceptedDespite(what: string, vbucket: number | null, { rule, text }: BrokenRule) {
  return {
    vbucket,
    cause: rule,
    message: `${what} for vBucket ${vbucket} was accepted although ${text}, which breaks ${rule}.`,
  };
}

export const requestInvalid = defineCheck({
  code: "request-invalid",
  kind: "violation",
  severity: "error",
  breach: "an invalid request was accepted",
  meaning: "A request that breaks the range or stream-ID rules was accepted.",
  on: {
    accepted(reply, { report }) {
      const { connection, request } = reply;
      // Today's nodes check the end before they replace it, but one that does not is harming nobody.
      const broken = requestFault(connection, request.flags & END_REPLACED ? { ...request, end: MAX_U64 } : request);
      if (broken) report({ ...atFrame(reply), ...acceptedDespite("A stream request", reply.request.vbucket, broken) });
    },
    answered(reply, { report }) {
      const { connection, request, status } = reply;
      const broken =
        request.name === "close_stream" && status === Status.success && streamIdFault(connection, request.streamId);
      if (broken) report({ ...atFrame(reply), ...acceptedDespite("A Close Stream", request.vbucket, broken) });
    },
  },
});
