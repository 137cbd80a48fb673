// Applies a run of ordinary mutations straight from their bytes, and adds to the connection's totals once for the run.
// It stops at the first one about which anything could be said, and leaves that to the way that every frame can take.
// A test holds the two ways equal. This one analyses a packet of small frames in about half the time.
import { shippedMessage } from "../../../dissectors/catalog.ts";
import { Datatype, Op } from "../../../dissectors/codes.ts";
import { frameLengthAt, HEADER_BYTES } from "../../../dissectors/frame.ts";
import { inflationOf, plainMutationValueAt } from "../../../dissectors/hot-fields.ts";
import { readI32, readU8, readU16, readU64 } from "../../../dissectors/integers.ts";
import type { Run } from "../../wire/decoder.ts";
import type { Connection } from "../model/connection.ts";
import { LONG_PAUSE } from "../rules/thresholds.ts";
import { keepMilestone } from "./items.ts";
import { trackAge } from "./pace.ts";

const MUTATION = shippedMessage(Op.mutation);

/** Returns where the mutations that it took end. */
export function trackMutations(connection: Connection, bytes: Buffer, start: number, run: Run): number {
  const { flow, pace, streams, handshake } = connection;
  const { from, time, context } = run;
  const endpoint = connection.endpoint(from);
  const follows = endpoint.lastMessage === MUTATION && !endpoint.lastWasResponse && from === connection.producer;
  if (!follows || !pace || pace.unclaimed > 0 || time - flow.lastChargeTime >= LONG_PAUSE) return start;
  if (context.dialect !== "dcp" || (handshake.openFlags === null && !connection.open.midstream)) return start;
  const allowed = handshake.openFlags === null ? 0xff : handshake.agreedDatatypes;
  // The one that fills the window is left out.
  const limit = flow.window ? Math.min(bytes.length, start + flow.window - flow.outstanding - 1) : bytes.length;
  const { charged, audit } = flow;
  let [at, count, datatypes] = [start, 0, 0];
  for (;;) {
    const valueAt = plainMutationValueAt(bytes, at, limit, context.collections);
    if (valueAt === 0) break;
    const stream = streams.newest(readU16(bytes, at + 6), 0);
    const datatype = readU8(bytes, at + 5);
    if (!stream || stream.opaque !== readI32(bytes, at + 12) || stream.phase !== "open" || datatype & ~allowed) break;
    if (stream.takeover || stream.prepares) break;
    const seqno = readU64(bytes, at + HEADER_BYTES);
    const { snapshot } = stream;
    if (!snapshot?.ranged || seqno <= stream.position || seqno < snapshot.start || seqno > snapshot.end) break;
    const length = frameLengthAt(bytes, at);
    if (audit.running)
      audit.note(Op.mutation, length, datatype & Datatype.snappy ? inflationOf(bytes, valueAt, at + length) : 0);
    trackAge(stream, pace, bytes, at, time);
    at += length;
    stream.position = seqno;
    stream.countItem(seqno, length, charged + at - start, time);
    keepMilestone(stream, time);
    datatypes |= 1 << datatype;
    count++;
  }
  if (count === 0) return start;
  const number = run.count(count);
  connection.datatypesSent[Op.mutation] = (connection.datatypesSent[Op.mutation] ?? 0) | datatypes;
  flow.charge(Op.mutation, at - start, count);
  flow.lastChargeTime = endpoint.lastFrameTime = time;
  flow.lastChargeFrame = endpoint.lastFrame = number;
  endpoint.frames += count;
  return at;
}
