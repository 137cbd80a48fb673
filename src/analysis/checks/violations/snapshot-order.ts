import { boundaryFault, markerDisorder } from "../../rules/markers.ts";
import { atFrame, defineCheck } from "../check.ts";

export const snapshotOrder = defineCheck({
  code: "snapshot-order",
  kind: "violation",
  severity: "error",
  breach: "a snapshot was out of order",
  meaning: "A snapshot goes backwards, or a draft's start and end do not match.",
  on: {
    marker(marker, { report }) {
      const cause = markerDisorder(marker);
      if (cause !== "behind" && cause !== "order") return;
      const { stream, start, end, flags } = marker;
      const fault =
        cause === "behind"
          ? `is completely behind seqno ${stream.positionFor(flags)}, which the stream had reached`
          : `follows ${stream.snapshot?.start}-${stream.snapshot?.end}. Ends must rise and starts must not fall`;
      report({ ...atFrame(marker), cause, message: `Snapshot ${start}-${end} of vBucket ${stream.vbucket} ${fault}.` });
    },
    boundary(boundary, { report }) {
      const { stream, kind } = boundary;
      const fault = kind === "draft" && stream.historyKnown && boundaryFault(boundary);
      if (fault)
        report({ ...atFrame(boundary), cause: fault, message: `A snapshot of vBucket ${stream.vbucket} ${fault}.` });
    },
  },
});
