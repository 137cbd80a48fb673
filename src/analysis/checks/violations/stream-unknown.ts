import { hex } from "../../../../dissectors/integers.ts";
import { atFrame, defineCheck } from "../check.ts";

export const streamUnknown = defineCheck({
  code: "stream-unknown",
  kind: "violation",
  severity: "error",
  breach: "a message belonged to no open stream",
  meaning: "A message has no accepted stream, the wrong opaque, or comes after Stream End.",
  on: {
    strayMessage(stray, { report }) {
      const { connection, name, streamId, stream } = stray;
      const { vbucketOrStatus: vbucket, opaque } = stray.seen.frame;
      const cause = stream ? "after its Stream End" : "with no accepted stream";
      const live = connection.streams.newest(vbucket, streamId);
      const other = !stream && live?.phase === "open" ? ` The vBucket's stream has opaque ${hex(live.opaque, 8)}.` : "";
      const message = `${name} for vBucket ${vbucket} (opaque ${hex(opaque, 8)}) arrived on ${connection.label} ${cause}.${other}`;
      report({ ...atFrame(stray), cause, message });
    },
  },
});
