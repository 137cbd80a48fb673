// Facts from the commands around DCP: states, topologies, high seqnos and cluster maps.
import { Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import type { Frame } from "../../../dissectors/frame.ts";
import { toU64 } from "../../../dissectors/integers.ts";
import { bigintOf, type FieldValue, isFields, numberOf, recordsOf, textOf } from "../../../dissectors/schema.ts";
import { HIGH_SEQNO_STAT } from "../../../dissectors/statistics.ts";
import { formatAddress, splitAddress } from "../../wire/address.ts";
import { dataNodes } from "../../wire/cluster-map.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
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

export function checkMap(model: Model, connection: Connection, seen: SeenFrame, map: FieldValue): void {
  const { proxy, server } = connection.open;
  // Nodes find each other by configuration, not by the map.
  if (proxy === null || !isFields(map) || connection.isReplication) return;
  const direct = dataNodes(map, splitAddress(proxy).host)
    .map(({ host, port, tlsPort }) =>
      [port, tlsPort].filter(Boolean).map((each) => formatAddress({ host, port: each })),
    )
    .filter((addresses) => !addresses.some((address) => model.facts.proxyAddresses.has(address)))
    .map(([address]) => address);
  if (direct.length === 0) return;
  const named = `${direct.slice(0, 3).join(", ")}${direct.length > 3 ? ` and ${direct.length - 3} more` : ""}`;
  const message = `A cluster map from ${server} names ${named}. A client that follows it will dial there and bypass the proxy. Run the proxy with --cluster to rewrite maps.`;
  connection.raise("proxy-bypassed", seen, message, { vbucket: null });
}
