import { StreamFlag } from "../../../../dissectors/codes.ts";
import { bigintOf, type Fields, recordsOf } from "../../../../dissectors/schema.ts";
import type { Stream } from "../../model/stream.ts";
import { atFrame, defineCheck } from "../check.ts";

function faultOf({ request, snapshots }: Stream, fields: Fields): string | null {
  if (!request) return null;
  if (!(request.flags & StreamFlag.cache_transfer)) return "was not requested with the cache_transfer flag";
  if (snapshots > 0) return "came after the stream's first marker";
  return recordsOf(fields.records).some((record) => bigintOf(record.by_seqno) > request.start)
    ? "holds a seqno above the requested start"
    : null;
}

export const cacheTransferOrder = defineCheck({
  code: "cache-transfer-order",
  kind: "violation",
  severity: "error",
  breach: "a cache transfer was out of place",
  meaning: "A cache transfer was not requested, came after a marker, or holds a seqno above the start.",
  on: {
    cacheTransfer(transfer, { report }) {
      const { stream, fields } = transfer;
      const fault = stream.historyKnown && faultOf(stream, fields);
      if (fault)
        report({
          ...atFrame(transfer),
          cause: fault,
          message: `The cache transfer of vBucket ${stream.vbucket} ${fault}.`,
        });
    },
  },
});
