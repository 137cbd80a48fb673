// What a connection negotiates, and which end produces.
import { Datatype, Op, OpenFlag, Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { listOf, type Message, numberOf, textOf } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { otherSide } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import { parseReplicationName } from "../model/names.ts";
import { introduce } from "./consumers.ts";
import { trackWindowReply } from "./flow-control.ts";
import { refusalOf } from "./refusals.ts";
import { type OnReply, succeeded, type Tracking } from "./tracking.ts";

/** Real values are far shorter, and a connection keeps them all. */
const MAX_CONTROL_LENGTH = 256;
const MAX_CONTROLS = 64;
function agreeDatatypes(connection: Connection): void {
  const flags = connection.handshake.openFlags ?? 0;
  // Under this flag the bits describe the stored document, not the bytes sent.
  const any = (flags & OpenFlag.no_values_original_datatype) !== 0;
  const snappy = any || connection.hasFeature("snappy") ? Datatype.snappy : 0;
  connection.handshake.agreedDatatypes = Datatype.json | snappy | (any || flags & OpenFlag.xattrs ? Datatype.xattr : 0);
}

export function trackHello(connection: Connection, { key }: Dissection): OnReply {
  connection.handshake.agent = key;
  return (reply, fields) => {
    if (succeeded(reply)) connection.handshake.features = listOf(fields.features).map(textOf);
    agreeDatatypes(connection);
  };
}

export function trackLogin(connection: Connection): OnReply {
  return (reply, answer) => {
    const refused = !succeeded(reply) && reply.frame.vbucketOrStatus !== Status.auth_continue;
    connection.handshake.loggedIn = succeeded(reply);
    connection.handshake.refusedLogin = refused ? refusalOf(reply, "sasl_auth", answer) : null;
  };
}

export function trackSelectBucket(connection: Connection, { key }: Dissection): OnReply {
  return (reply, answer) => {
    if (succeeded(reply)) connection.bucket = key;
    else connection.handshake.refusedStep = { ...refusalOf(reply, "select_bucket", answer), subject: key ?? "" };
  };
}

export function trackOpen(
  { model, announce }: Tracking,
  connection: Connection,
  seen: SeenFrame,
  { key, fields }: Dissection,
): OnReply | undefined {
  if (connection.handshake.openFlags !== null) {
    announce("secondOpen", { connection, seen });
    return undefined;
  }
  const flags = numberOf(fields.flags);
  connection.name = key;
  connection.route = parseReplicationName(key);
  connection.handshake.openFlags = flags;
  connection.handshake.openTime = seen.time;
  connection.producer = flags & (OpenFlag.producer | OpenFlag.notifier) ? otherSide(seen.from) : seen.from;
  agreeDatatypes(connection);
  introduce(model, connection);
  return (reply, answer) => {
    if (succeeded(reply)) return;
    connection.handshake.openFlags = null;
    connection.handshake.refusedStep = { ...refusalOf(reply, "open", answer), subject: key ?? "" };
  };
}

/** A log tells of Open in words, if at all. */
export function trackLoggedOpen(model: Model, connection: Connection): void {
  const { log, time } = connection.open;
  if (!log) return;
  model.sawDcp = true;
  model.seenIn = connection.seenIn;
  connection.producer = log.node?.produces ? "server" : "client";
  connection.dialect = "dcp";
  connection.bucket = log.bucket;
  if (log.name === null) return;
  connection.name = log.name;
  connection.route = parseReplicationName(log.name);
  connection.handshake.openTime = time;
  introduce(model, connection);
}

export function trackControl(connection: Connection, { key, fields }: Dissection): OnReply {
  const value = textOf(fields.value).slice(0, MAX_CONTROL_LENGTH);
  const window = key === "connection_buffer_size" && /^\d+$/.test(value) ? Number(value) : null;
  if (window !== null) connection.flow.requestedWindow = window;
  return (reply, answer) => {
    if (!succeeded(reply))
      connection.handshake.refusedStep = { ...refusalOf(reply, "control", answer), subject: `${key} = ${value}` };
    if (key !== null && succeeded(reply) && connection.handshake.controls.size < MAX_CONTROLS)
      connection.handshake.controls.set(key, value);
    if (key === "enable_noop") connection.noops.lastActivity = reply.time;
    if (window !== null) trackWindowReply(connection, reply, window);
  };
}

/** Learns which end produces, and returns false for a request from the wrong one. */
export function trackSender(
  { announce }: Tracking,
  connection: Connection,
  seen: SeenFrame,
  message: Message,
): boolean {
  const { from, frame } = seen;
  const asker = frame.isResponse ? otherSide(from) : from;
  if (message.from !== "client") connection.producer ??= message.from === "producer" ? asker : otherSide(asker);
  else if (message.opcode === Op.add_stream) connection.producer ??= asker;
  if (frame.isResponse) return true;
  const byRole = message.from === "producer" ? connection.producer : connection.consumer;
  const toProducer = message.name === "add_stream" && from === connection.consumer;
  const fits =
    message.from === "client" ? (from === "client" || connection.open.midstream) && !toProducer : from === byRole;
  if (!fits) announce("wrongSender", { connection, seen, message });
  return fits;
}
