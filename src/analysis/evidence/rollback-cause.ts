// Why a producer rolled a request back.

import { StreamFlag } from "../../../dissectors/codes.ts";
import type { Failure } from "../model/failure.ts";
import type { Model } from "../model/model.ts";
import type { Branch } from "../model/stream.ts";

export function explainRollback(model: Model, failure: Failure) {
  const { connection, request, rollbackTo } = failure;
  const [cause, why] = rollbackCause(
    failure,
    failure.failoverLog ?? model.facts.of(connection, request.vbucket).failoverLog,
  );
  return {
    cause,
    why,
    details: { cause, start_seqno: String(request.start), rollback_seqno: rollbackTo?.toString() ?? null },
  };
}

/** Follows the producer's own reasoning, as far as the wire shows its inputs. */
function rollbackCause({ request, rollbackTo }: Failure, log: Branch[] | undefined): [cause: string, text: string] {
  const { uuid, start, snapStart, snapEnd } = request;
  const index = log?.findIndex((branch) => branch.uuid === uuid);
  const branchEnd = index === undefined ? undefined : log?.[index - 1]?.seqno;
  if (index === -1 || (uuid === 0n && rollbackTo === 0)) {
    return [
      "unknown-uuid",
      `unknown UUID: ${uuid} is not in the producer's failover log, so the checkpoint is from another history or a recreated bucket`,
    ];
  }
  const reach = start === snapStart ? start : snapEnd;
  const cutPoint = start === snapEnd ? start : snapStart;
  const pastBranch = branchEnd !== undefined && reach > branchEnd;
  if (rollbackTo !== 0 || (pastBranch && (branchEnd === 0 || cutPoint === 0))) {
    const where =
      branchEnd === undefined
        ? "the consumer holds seqnos that the producer does not"
        : `UUID ${uuid} ends at seqno ${branchEnd} on the producer`;
    return ["diverged", `diverged branch: ${where}, as after a failover`];
  }
  if (!log)
    return [
      "unknown",
      "cannot tell: no failover log for this vBucket is in view, and both an unknown UUID and a purge give 0",
    ];
  if (index === 0 && cutPoint === 0 && !(request.flags & StreamFlag.strict_uuid)) {
    return [
      "unknown",
      "cannot tell: the UUID is current, so either tombstones were purged or the snapshot reaches past the producer's high seqno",
    ];
  }
  return [
    "purge",
    "purge: the UUID is in the failover log, so tombstones after the checkpoint were purged; the consumer was away longer than the metadata purge interval",
  ];
}
