import { Status } from "../../../../dissectors/codes.ts";
import type { Breach } from "../../model/failure.ts";
import { requestFault, streamIdFault } from "../../rules/requests.ts";
import { atFrame, defineCheck } from "../check.ts";

function acceptedDespite(what: string, vbucket: number | null, { rule, text }: Breach) {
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
  meaning: "A request that breaks the range or stream-ID rules was accepted.",
  on: {
    accepted(reply, { report }) {
      const broken = requestFault(reply.connection, reply.request);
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
