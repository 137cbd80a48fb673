// What a connection negotiated, and whether its frames keep to that.
import { Datatype, MarkerFlag, Op, OpenFlag, Status, statusName } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { markerFlags, markerVersion } from "../../../dissectors/hot-fields.ts";
import { type Fields, listOf, type Message, numberOf, textOf } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { otherSide } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { trackWindowReply } from "./flow-control.ts";

export type OnReply = (reply: SeenFrame, answer: Fields) => void;

const MAX_CONTROLS = 64;
const succeeded = ({ frame }: SeenFrame): boolean => frame.vbucketOrStatus === Status.success;

function failedStep(connection: Connection, reply: SeenFrame, step: string): void {
  const status = statusName(reply.frame.vbucketOrStatus);
  const message = `${step} was refused on ${connection.label} with ${status}. Check the credentials, the user's DCP role and the bucket's name.`;
  connection.raise("handshake-failed", reply, message, { cause: `${step}/${status}` });
}

export function trackHello(connection: Connection, { key }: Dissection): OnReply {
  connection.agent = key;
  return (reply, fields) => {
    if (succeeded(reply)) connection.features = listOf(fields.features).map(textOf);
  };
}

/** Clients try one mechanism after another, so a refusal matters only if no login follows. */
export function trackLogin(connection: Connection): OnReply {
  return ({ frame, time, number }) => {
    const status = frame.vbucketOrStatus;
    connection.refusedLogin =
      status === Status.success || status === Status.auth_continue ? null : { time, frame: number, status };
  };
}

export function trackSelectBucket(connection: Connection, { key }: Dissection): OnReply {
  return (reply) => {
    if (succeeded(reply)) connection.bucket = key;
    else failedStep(connection, reply, "Select Bucket");
  };
}

export function trackOpen(
  model: Model,
  connection: Connection,
  seen: SeenFrame,
  { key, fields }: Dissection,
): OnReply | undefined {
  if (connection.openFlags !== null) {
    connection.raise("open-order", seen, `${connection.label} was opened a second time. A connection takes one Open.`, {
      cause: "twice",
      vbucket: null,
    });
    return undefined;
  }
  const flags = numberOf(fields.flags);
  connection.name = key;
  connection.openFlags = flags;
  connection.producer = flags & (OpenFlag.producer | OpenFlag.notifier) ? otherSide(seen.from) : seen.from;
  model.introduce(connection, key ?? "");
  return (reply) => {
    if (succeeded(reply)) return;
    connection.openFlags = null;
    failedStep(connection, reply, "Open");
  };
}

export function trackControl(model: Model, connection: Connection, { key, fields }: Dissection): OnReply {
  const value = textOf(fields.value).slice(0, 256);
  const window = key === "connection_buffer_size" && /^\d+$/.test(value) ? Number(value) : null;
  if (window !== null) connection.flow.requestedWindow = window;
  return (reply) => {
    if (key !== null && succeeded(reply) && connection.controls.size < MAX_CONTROLS)
      connection.controls.set(key, value);
    if (window !== null) trackWindowReply(model, connection, reply, window);
  };
}

/** Learns which end produces, and returns false for a request from the wrong one. */
export function checkSender(connection: Connection, seen: SeenFrame, message: Message): boolean {
  const { from, frame } = seen;
  const asker = frame.isResponse ? otherSide(from) : from;
  if (message.from !== "client") connection.producer ??= message.from === "producer" ? asker : otherSide(asker);
  else if (message.opcode === Op.add_stream) connection.producer ??= asker;
  if (frame.isResponse) return true;
  const byRole = message.from === "producer" ? connection.producer : connection.consumer;
  const toProducer = message.name === "add_stream" && from === connection.consumer;
  const fits =
    message.from === "client" ? (from === "client" || connection.open.midstream) && !toProducer : from === byRole;
  if (!fits) {
    const owner = toProducer
      ? "cluster manager, to a consumer node"
      : message.from === "client"
        ? "TCP client"
        : message.from;
    connection.raise(
      "wrong-role",
      seen,
      `The ${from} of ${connection.label} sent ${message.name}, which comes only from the ${owner}. Check the producer flag in its Open.`,
      { cause: message.name },
    );
  }
  return fits;
}

export function checkOpened(connection: Connection, seen: SeenFrame, message: Message): void {
  if (connection.open.midstream || !connection.intact || message.family !== "dcp" || message.opcode === Op.open) return;
  // A capture of the server's direction alone never shows the Open.
  if (connection.fromClient.frames === 0) return;
  connection.raise(
    "open-order",
    seen,
    `${message.name} was sent on ${connection.label} before a successful Open. A server refuses DCP commands until then.`,
    { cause: "missing" },
  );
}

/** What the frame needs that was not agreed, or null. */
function missingAgreement(connection: Connection, { frame }: SeenFrame): string | null {
  const plainMarker =
    frame.opcode === Op.snapshot_marker && markerVersion(frame) === null && !(markerFlags(frame) & MarkerFlag.history);
  if (plainMarker && frame.datatype === 0) return null;
  const flags = connection.openFlags ?? 0;
  const has = (feature: string): boolean => connection.features?.includes(feature) ?? connection.open.midstream;
  const needs = (agreed: boolean, what: string): string | null => (agreed ? null : what);
  const syncWrites = connection.enabled("enable_sync_writes");
  const syncReplication = syncWrites && connection.controls.has("consumer_name");
  // Under this flag the bits describe the stored document, not the bytes sent.
  if (!(flags & OpenFlag.no_values_original_datatype)) {
    if (frame.datatype & Datatype.snappy && !has("snappy")) return "the snappy feature in HELLO";
    if (frame.datatype & Datatype.xattr && !(flags & OpenFlag.xattrs)) return "the xattrs flag in Open";
  }
  switch (frame.opcode) {
    case Op.expiration:
      return needs(
        connection.enabled("enable_expiry_opcode") && (flags & OpenFlag.delete_times) !== 0,
        "enable_expiry_opcode and the delete_times flag",
      );
    case Op.system_event:
      return needs(has("collections"), "the collections feature in HELLO");
    case Op.seqno_advanced:
      return needs(
        has("collections") || connection.controls.get("enable_out_of_order_snapshots") === "true_with_seqno_advanced",
        "the collections feature in HELLO",
      );
    case Op.prepare:
    case Op.commit:
    case Op.abort:
      return needs(syncWrites, "enable_sync_writes");
    case Op.seqno_acknowledged:
      return needs(syncReplication, "enable_sync_writes and consumer_name");
    case Op.oso_snapshot:
      return needs(connection.enabled("enable_out_of_order_snapshots"), "enable_out_of_order_snapshots");
    case Op.snapshot_marker: {
      const history = connection.enabled("change_streams");
      if (markerFlags(frame) & MarkerFlag.history && !history) return "change_streams, for its history flag";
      const version = markerVersion(frame);
      const newest = connection.controls.has("max_marker_version");
      if (version === 2) return needs(newest, "max_marker_version, for version 2.2");
      return needs(
        version === null || syncReplication || newest || history || (flags & OpenFlag.point_in_time) !== 0,
        "enable_sync_writes and consumer_name, for version 2",
      );
    }
    default:
      return null;
  }
}

export function checkNegotiated(connection: Connection, seen: SeenFrame, message: Message, streamId: number): void {
  const judged = message.family === "dcp" && connection.openFlags !== null && connection.wholeSession;
  const idAgreed = streamId === 0 || connection.enabled("enable_stream_id");
  const missing = judged && (idAgreed ? missingAgreement(connection, seen) : "enable_stream_id, for its stream ID");
  if (!missing) connection.provenDatatypes |= seen.frame.datatype;
  else
    connection.raise(
      "not-negotiated",
      seen,
      `${message.name} was sent on ${connection.label}, which has not negotiated ${missing}.`,
      { cause: missing },
    );
}
