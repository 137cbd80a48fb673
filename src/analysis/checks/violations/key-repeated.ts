import { itemSeqno } from "../../../../dissectors/hot-fields.ts";
import { atFrame, defineCheck } from "../check.ts";

export const keyRepeated = defineCheck({
  code: "key-repeated",
  kind: "violation",
  severity: "warning",
  exceptions: "note when the source is known not to be active",
  breach: "a key came twice in one snapshot",
  meaning:
    "A key occurs twice in one snapshot. **Opt-in** with `--check-keys`, because it must remember keys, up to a [limit](limits.md).",
  on: {
    repeatedKey(item, { model, report }) {
      const { connection, seen } = item;
      const { snapshot, vbucket } = item.stream;
      const range = snapshot?.ranged ? ` ${snapshot.start}-${snapshot.end}` : "";
      const fromReplica = model.facts.isReplicaSource(connection, vbucket);
      report({
        ...atFrame(item),
        severity: fromReplica ? "note" : "warning",
        message: `A key occurs twice in snapshot${range} of vBucket ${vbucket}, again at seqno ${itemSeqno(seen.frame)}. That is legal only from a replica or with history.`,
      });
    },
  },
});
