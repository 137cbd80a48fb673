import { Status, statusName } from "../../../../dissectors/codes.ts";
import { streamIdFault } from "../../rules/requests.ts";
import { atFrame, defineCheck } from "../check.ts";

/** What a consumer answers when a stream has just been closed under it. */
const SHUTDOWN_RACES: number[] = [
  Status.not_found,
  Status.exists,
  Status.not_my_vbucket,
  Status.stream_not_found,
  Status.opaque_no_match,
];

export const messageRejected = defineCheck({
  code: "message-rejected",
  kind: "incident",
  severity: "warning",
  meaning: "A peer answered a stream message, an acknowledgement or Close Stream with an error.",
  advice: "The rejecting side's log has the reason.",
  on: {
    rejection(reply, { report }) {
      const { connection, seen, name, status } = reply;
      // This status only asks the producer to stop the transfer.
      if (SHUTDOWN_RACES.includes(status) || (name === "cache_transfer" && status === Status.no_memory)) return;
      report({
        ...atFrame(reply),
        vbucket: [...connection.streams].findLast((stream) => stream.opaque === seen.frame.opaque)?.vbucket ?? null,
        cause: `${name}/${status}`,
        message: `The ${seen.from} of ${connection.label} rejected ${name} with ${statusName(status)}. Its log has the reason; the sender usually disconnects.`,
      });
    },
    answered(reply, { report }) {
      const { name, vbucket, streamId } = reply.request;
      const broken =
        name === "close_stream" && reply.status !== Status.success && streamIdFault(reply.connection, streamId);
      if (!broken) return;
      const message = `Close Stream for vBucket ${vbucket} was refused with ${statusName(reply.status)}: ${broken.text}.`;
      report({ ...atFrame(reply), vbucket, cause: broken.rule, message });
    },
  },
});
