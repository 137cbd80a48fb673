// Facts from the commands around DCP: states, topologies, high seqnos and cluster maps.
import { Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import type { Frame } from "../../../dissectors/frame.ts";
import { toU64 } from "../../../dissectors/integers.ts";
import { bigintOf, numberOf, recordsOf, textOf } from "../../../dissectors/schema.ts";
import { HIGH_SEQNO_STAT } from "../../../dissectors/statistics.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { OnReply } from "./tracking.ts";

/** Set VBucket tells the state in its request, and Get VBucket in its reply. */
export function trackVbucketState(model: Model, connection: Connection, { frame, fields }: Dissection): OnReply {
  const vbucket = frame.vbucketOrStatus;
  return (reply, answer) => {
    if (reply.frame.vbucketOrStatus !== Status.success) return;
    model.facts.edit(connection, vbucket).state = textOf(fields.state ?? answer.state);
    const { topology } = fields;
    if (topology === undefined) return;
    model.facts.topologies.set(vbucket, topology);
    const takeover = model.takeoversOf(vbucket).at(-1);
    if (takeover) takeover.topologyAfter ??= topology;
  };
}

export function trackHighSeqnos(model: Model, connection: Connection, request: Dissection): OnReply {
  // One collection's high seqno says nothing of the vBucket's.
  const whole = !("collection_id" in request.fields);
  return (_reply, fields) => {
    for (const entry of whole ? recordsOf(fields.seqnos) : [])
      model.facts.edit(connection, numberOf(entry.vbucket)).highSeqno = toU64(bigintOf(entry.seqno));
  };
}

export function trackStatistic(model: Model, connection: Connection, frame: Frame): void {
  const vbucket = HIGH_SEQNO_STAT.exec(frame.key().toString("latin1"))?.[1];
  const digits = frame.value().toString("latin1", 0, 21);
  if (vbucket && /^\d{1,20}$/.test(digits))
    model.facts.edit(connection, Number(vbucket)).highSeqno = toU64(BigInt(digits));
}
