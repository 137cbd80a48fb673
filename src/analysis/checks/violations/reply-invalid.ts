import { StreamFlag } from "../../../../dissectors/codes.ts";
import { atFrame, defineCheck } from "../check.ts";

export const replyInvalid = defineCheck({
  code: "reply-invalid",
  kind: "violation",
  severity: "error",
  breach: "a reply to a request was invalid",
  meaning: "A rollback goes forward, or a failover log is not newest first.",
  needs: "control",
  on: {
    streamRefused(reply, { report }) {
      const { rollbackTo } = reply;
      const { vbucket, start, flags } = reply.request;
      // That flag puts the high seqno in place of the start.
      if (rollbackTo === null || rollbackTo <= start || flags & StreamFlag.from_latest) return;
      const message = `vBucket ${vbucket} was told to roll back to ${rollbackTo}, which is ahead of the requested start ${start}.`;
      report({ ...atFrame(reply), vbucket, cause: "rollback", message });
    },
    failoverLog(reply, { report }) {
      const { vbucket, log } = reply;
      const rising = log.findIndex((branch, index) => branch.seqno < (log[index + 1]?.seqno ?? 0));
      if (rising < 0) return;
      const message = `The failover log of vBucket ${vbucket} is not newest first: seqno ${log[rising]?.seqno} is followed by ${log[rising + 1]?.seqno}.`;
      report({ ...atFrame(reply), vbucket, cause: "failover-log", message });
    },
  },
});
