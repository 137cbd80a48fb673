import { markerFault } from "../../rules/markers.ts";
import { atFrame, defineCheck } from "../check.ts";

export const markerInvalid = defineCheck({
  code: "marker-invalid",
  kind: "violation",
  severity: "error",
  breach: "a snapshot marker was invalid",
  meaning: "A marker contradicts itself, or has the wrong version for sync replication.",
  on: {
    marker(marker, { report }) {
      const fault = markerFault(marker);
      if (fault === null) return;
      const message = `The marker ${marker.start}-${marker.end} of vBucket ${marker.stream.vbucket} ${fault}.`;
      report({ ...atFrame(marker), cause: fault, message });
    },
  },
});
