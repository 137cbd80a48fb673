import type { Stream } from "../../model/stream.ts";
import { boundaryFault, isComparable } from "../../rules/markers.ts";
import { atFrame, defineCheck } from "../check.ts";

function startFault({ request, snapshots }: Stream, collections: boolean | null): string | null {
  if (snapshots > 0 || request?.start !== 0) return "is allowed only as a stream's first backfill, from seqno 0";
  return collections && request.filter === null
    ? "is allowed only on a filtered stream, or one without collections"
    : null;
}

export const osoOrder = defineCheck({
  code: "oso-order",
  kind: "violation",
  severity: "error",
  breach: "an out-of-order snapshot was out of place",
  meaning: "An out-of-order snapshot is nested, unpaired, or not where one is allowed.",
  on: {
    marker(marker, { report }) {
      const { stream, start, end } = marker;
      if (!stream.isInside("oso") || !isComparable(marker)) return;
      const message = `Snapshot ${start}-${end} of vBucket ${stream.vbucket} began inside an OSO snapshot that had not ended.`;
      report({ ...atFrame(marker), cause: "marker", message });
    },
    boundary(boundary, { report }) {
      const { stream, seen, kind, starts } = boundary;
      if (kind !== "oso" || !stream.historyKnown) return;
      const fault = boundaryFault(boundary) ?? (starts ? startFault(stream, seen.context.collections) : null);
      if (fault)
        report({
          ...atFrame(boundary),
          cause: fault,
          message: `An OSO snapshot of vBucket ${stream.vbucket} ${fault}.`,
        });
    },
  },
});
