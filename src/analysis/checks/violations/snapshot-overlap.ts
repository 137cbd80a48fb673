import { markerDisorder } from "../../rules/markers.ts";
import { atFrame, defineCheck } from "../check.ts";

export const snapshotOverlap = defineCheck({
  code: "snapshot-overlap",
  kind: "violation",
  severity: "warning",
  exceptions: "note when the source is known not to be active",
  breach: "two snapshots overlapped",
  meaning: "A snapshot overlaps the previous snapshot, which is legal only from a replica.",
  on: {
    marker(marker, { model, report }) {
      if (markerDisorder(marker) !== "overlap") return;
      const { connection, stream, start, end } = marker;
      const fromReplica = model.facts.isReplicaSource(connection, stream.vbucket);
      report({
        ...atFrame(marker),
        severity: fromReplica ? "note" : "warning",
        message: `Snapshot ${start}-${end} of vBucket ${stream.vbucket} overlaps ${stream.snapshot?.start}-${stream.snapshot?.end}. That is legal from a replica, but not from an active vBucket.`,
        advice: fromReplica ? undefined : "Check the vBucket's state on the source.",
      });
    },
  },
});
