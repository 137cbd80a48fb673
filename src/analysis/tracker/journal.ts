// Writes into a connection's journal what the rest of the model does not keep: the outcome of every request, and TCP's trouble.

import { isError, Op, Status } from "../../../dissectors/codes.ts";
import type { Frame } from "../../../dissectors/frame.ts";
import { toU64 } from "../../../dissectors/integers.ts";
import { bigintOf, type Fields, numberOf } from "../../../dissectors/schema.ts";
import { splitAddress } from "../../wire/address.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import { errorContext } from "../../wire/error-context.ts";
import { type CloseEvent, type Mark, otherSide, type PathEvent } from "../../wire/events.ts";
import type { Connection } from "../model/connection.ts";
import { magnitudeOf } from "../model/facts.ts";
import type { Model } from "../model/model.ts";
import type { PendingRequest } from "../model/pending-requests.ts";
import { askedAt, askingOf, type Precedent } from "../model/precedent.ts";
import type { StreamRefusal } from "../model/refusal.ts";
import { LONG_PAUSE } from "../rules/thresholds.ts";

const LONGEST_SUBJECT = 100;
const OBSERVED_SEQNOS = ["persisted_seqno", "current_seqno"];

/** When these succeed, some other fact tells of it. */
const TOLD_OTHERWISE =
  /^(hello|sasl_.*|get_error_map|select_bucket|open|control|get_cluster_config|(add|close)_stream|stream_request|noop|snapshot_marker|set_vbucket_state|[gs]et_vbucket|get_all_vbucket_seqnos|observe_seqno)$/;

/** Texts that differ only in their numbers say the same. */
const withoutNumbers = (text: string): string => text.replace(/\d+/g, "#");

/** What a request names, where that is no secret and none of the user's data. */
export function subjectOf(frame: Frame): string {
  if (frame.opcode !== Op.select_bucket && frame.opcode !== Op.control) return "";
  const value = frame.opcode === Op.control ? ` = ${frame.value().toString("utf8", 0, LONGEST_SUBJECT)}` : "";
  return frame.key().toString("utf8", 0, LONGEST_SUBJECT) + value;
}

/** Every reply comes here once. */
export function noteReply(
  connection: Connection,
  { frame, from, time, number }: SeenFrame,
  name: string,
  request: PendingRequest | undefined,
  answer: Fields,
): void {
  const { journal, polls, streams } = connection;
  const status = frame.vbucketOrStatus;
  if (!isError(status)) {
    // Each statistic is a reply, and an empty one ends the list.
    const last = frame.opcode !== Op.stat || frame.keyLength === 0;
    if (last && !TOLD_OTHERWISE.test(name)) journal.note({ kind: "errand" }, { time, frames: [number], label: name });
    for (const field of OBSERVED_SEQNOS)
      if (name === "observe_seqno" && field in answer)
        polls.read(name, numberOf(answer.vbucket_id), field, toU64(bigintOf(answer[field])), time, number);
    return;
  }
  if (request?.name === "stream_request") return;
  const context = errorContext(answer);
  // A refused item names its stream only by the opaque.
  const stream = request || from !== connection.consumer ? undefined : streams.byOpaque.get(frame.opaque);
  journal.note(
    { kind: "refusal", name, status, says: withoutNumbers(context), by: connection.party(from) },
    {
      time,
      frames: [number],
      vbucket: request?.vbucket ?? stream?.vbucket,
      label: request?.subject,
      numbers: { length: request && time - request.time },
    },
  ).says ??= context;
}

export function noteRefusedRequest(connection: Connection, refusal: StreamRefusal, precedent: Precedent): void {
  const { request, status, context, rollbackTo, time, frame } = refusal;
  const asked = askedAt(request, precedent);
  connection.journal.note(
    { kind: "request", ...askingOf(request, precedent), status, says: withoutNumbers(context) },
    {
      ...asked,
      until: time,
      frames: [frame],
      numbers: { ...asked.numbers, rollback: status === Status.rollback ? rollbackTo : null },
    },
  ).says ??= context;
}

/** Call before a stream message is charged. */
export function notePause({ journal, flow }: Connection, { time, number }: SeenFrame): void {
  const length = time - flow.lastChargeTime;
  if (length < LONG_PAUSE || flow.lastChargeFrame === 0) return;
  journal.note(
    { kind: "pause", lasted: magnitudeOf(length) },
    { time: flow.lastChargeTime, until: time, frames: [flow.lastChargeFrame, number], numbers: { length } },
  );
}

/** Call before the event replaces the last one. */
export function noteReopenedWindow(connection: Connection, { from, state, since }: PathEvent): void {
  const { path, lastFrame } = connection.endpoint(from);
  if (path?.state !== "shut" || state === "shut") return;
  const length = since - path.since;
  connection.journal.note(
    { kind: "shut", by: connection.party(otherSide(from)), lasted: magnitudeOf(length) },
    { time: path.since, until: since, frames: [lastFrame], numbers: { length } },
  );
}

export function noteQuietBeforeClose(connection: Connection, { time }: CloseEvent): void {
  const { fromClient, fromServer, open } = connection;
  const last = fromClient.lastFrame > fromServer.lastFrame ? fromClient : fromServer;
  connection.beforeClose = {
    quiet: Math.max(0, time - Math.max(open.time, fromClient.lastByteTime, fromServer.lastByteTime)),
    lastFrame: last.frames > 0 ? last.lastFrameName : "",
  };
}

export function noteMark(model: Model, mark: Mark, frame: number): void {
  const { time, vbucket } = mark;
  const connection = model.connections.get(mark.connection ?? 0);
  if (mark.kind === "dial") {
    const { client, server, outcome } = mark;
    model.startTime = Math.min(model.startTime ?? time, time);
    model.journal.note({ kind: "dial", client: splitAddress(client).host, server, outcome }, { time });
  } else if (mark.kind === "resent") {
    const frames = [connection?.endpoint(mark.from).lastFrame ?? 0];
    connection?.journal.note(
      { kind: "resent", by: connection.party(mark.from) },
      { time, frames, numbers: { bytes: mark.bytes } },
    );
  } else if (mark.kind === "fault") {
    connection?.journal.note({ kind: "fault", rule: mark.rule }, { time, frames: [frame], vbucket });
  }
}
