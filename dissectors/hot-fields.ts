// The few reads that common messages need, made without dissecting them. Tests hold them equal to `dissect`.

import { takesExtras } from "./catalog.ts";
import { Datatype, MARKER_FLAG_NAMES, Magic, Op, Status, StreamFlag } from "./codes.ts";
import { type Frame, frameLengthAt, HEADER_BYTES, STREAM_ID_ENTRY } from "./frame.ts";
import { MAX_DATATYPE } from "./header.ts";
import { bigU64, readU8, readU16, readU32, readU64, type U64 } from "./integers.ts";
import { MAX_FRAME_BYTES, MAX_LIST_ENTRIES } from "./limits.ts";
import { documentKeyFault } from "./parts/document-key.ts";
import { knownBits } from "./parts/scalars.ts";
import { snappyFault } from "./parts/snappy.ts";
import { readVarint } from "./parts/varint.ts";
import type { Message } from "./schema.ts";

const MUTATION_EXTRAS = 31;
const META_LENGTH_AT = 28;
const MARKER_V1_EXTRAS = 20;
const STREAM_REQUEST_EXTRAS = 48;
const BRANCH_BYTES = 16;
const KNOWN_MARKER_FLAGS = knownBits(MARKER_FLAG_NAMES);
const MARKER_V2_BYTES = [36, 44, 52];

/** An item's place in its stream. A commit or abort has its prepare's seqno first. */
export function itemSeqno(frame: Frame): U64 {
  const second = frame.opcode === Op.commit || frame.opcode === Op.abort;
  return readU64(frame.bytes, second ? frame.extrasAt + 8 : frame.extrasAt);
}

export const preparedSeqno = (frame: Frame): U64 => readU64(frame.bytes, frame.extrasAt);

const markerAt = (frame: Frame): number => (frame.extrasLength === 1 ? frame.valueAt : frame.extrasAt);
export const markerStart = (frame: Frame): U64 => readU64(frame.bytes, markerAt(frame));
export const markerEnd = (frame: Frame): U64 => readU64(frame.bytes, markerAt(frame) + 8);
export const markerFlags = (frame: Frame): number => readU32(frame.bytes, markerAt(frame) + 16);
/** The byte in a version 2 marker's extras, or null for version 1. */
export const markerVersion = (frame: Frame): number | null =>
  frame.extrasLength === 1 ? (frame.bytes[frame.extrasAt] ?? 0) : null;
export const markerMaxVisible = (frame: Frame): U64 => readU64(frame.bytes, frame.valueAt + 20);
export const markerPurgeSeqno = (frame: Frame): U64 => readU64(frame.bytes, frame.valueAt + 36);
export const markerHighPrepared = (frame: Frame): U64 => readU64(frame.bytes, frame.valueAt + 44);

/** The draft's request is the same up to the UUID, and has no snapshot. */
export function requestedRange({ bytes, extrasAt, extrasLength }: Frame) {
  const draft = extrasLength !== STREAM_REQUEST_EXTRAS;
  const start = readU64(bytes, extrasAt + 8);
  return {
    flags: draft ? 0 : readU32(bytes, extrasAt),
    start,
    end: readU64(bytes, extrasAt + 16),
    uuid: bigU64(bytes, extrasAt + 24),
    snapStart: draft ? start : readU64(bytes, extrasAt + 32),
    snapEnd: draft ? start : readU64(bytes, extrasAt + 40),
  };
}

export function failoverLogOf({ bytes, valueAt, end }: Frame): { uuid: bigint; seqno: U64 }[] {
  const branchAt = (at: number) => ({ uuid: bigU64(bytes, at), seqno: readU64(bytes, at + 8) });
  const length = Math.min(Math.floor((end - valueAt) / BRANCH_BYTES), MAX_LIST_ENTRIES);
  return Array.from({ length }, (_, index) => branchAt(valueAt + index * BRANCH_BYTES));
}

/** Like `isPlainlySound`, for the Add Streams, Stream Requests and successes that come by the thousand when a connection opens. */
export function isPlainOpening(frame: Frame): boolean {
  const { opcode, magic, extrasLength, valueLength } = frame;
  if (
    (opcode !== Op.add_stream && opcode !== Op.stream_request) ||
    frame.overruns ||
    frame.datatype !== 0 ||
    frame.keyLength !== 0
  )
    return false;
  const extras = opcode === Op.add_stream ? 4 : magic === Magic.request ? STREAM_REQUEST_EXTRAS : 0;
  if (extrasLength !== extras) return false;
  if (magic === Magic.request)
    return valueLength === 0 && (readU32(frame.bytes, frame.extrasAt) & ~StreamFlag.takeover) === 0;
  const logFits = valueLength > 0 && valueLength % BRANCH_BYTES === 0 && valueLength <= BRANCH_BYTES * MAX_LIST_ENTRIES;
  return (
    magic === Magic.response &&
    frame.vbucketOrStatus === Status.success &&
    (opcode === Op.add_stream ? valueLength === 0 : logFits)
  );
}

/** What a charged message costs in the flow-control window, as servers count it. */
export function flowCharge(frame: Frame): number {
  if (frame.opcode === Op.prepare) return frame.length + 2;
  return frame.opcode === Op.cache_transfer_end ? HEADER_BYTES : frame.length;
}

/** How many bytes inflating a Snappy value would add. */
export const inflationOf = (bytes: Buffer, valueAt: number, end: number): number =>
  valueAt === end ? 0 : (readVarint(bytes, valueAt, end)?.value ?? end - valueAt) - (end - valueAt);

export function hasKnownExtras(frame: Frame, message: Message): boolean {
  return !frame.overruns && message.request.some((layout) => takesExtras(layout, frame.extrasLength));
}

/**
 * True only if `dissect` would find no problem with this request. It knows the common shapes of
 * mutations, deletions and markers; for anything else it says false, and the caller dissects.
 */
export function isPlainlySound(frame: Frame, collections: boolean | null): boolean {
  const { bytes, opcode, datatype, extrasAt, extrasLength, valueAt, end } = frame;
  const framing = extrasAt - frame.start - HEADER_BYTES;
  if (frame.overruns || datatype > MAX_DATATYPE) return false;
  if (framing !== 0 && (framing !== 3 || bytes[extrasAt - 3] !== STREAM_ID_ENTRY)) return false;
  if (opcode === Op.snapshot_marker) {
    const sized =
      extrasLength === 1
        ? frame.valueLength === MARKER_V2_BYTES[bytes[extrasAt] ?? 0]
        : extrasLength === MARKER_V1_EXTRAS && valueAt === end;
    return sized && frame.keyLength === 0 && (markerFlags(frame) & ~KNOWN_MARKER_FLAGS) === 0;
  }
  const plain =
    opcode === Op.mutation
      ? extrasLength === MUTATION_EXTRAS && readU16(bytes, extrasAt + META_LENGTH_AT) === 0
      : opcode === Op.deletion && extrasLength === 21;
  if (!plain || documentKeyFault(bytes, frame.keyAt, valueAt, collections) !== null) return false;
  return isPlainValue(bytes, valueAt, end, datatype);
}

const isPlainValue = (bytes: Buffer, at: number, end: number, datatype: number): boolean =>
  datatype <= MAX_DATATYPE &&
  !(datatype & Datatype.xattr) &&
  (!(datatype & Datatype.snappy) || at === end || snappyFault(bytes, at, end) === null);

/**
 * Where the value begins, if a plainly sound mutation with no framing extras lies whole between `at` and `limit`.
 * Otherwise 0. While `collections` is not known, its key must be sound with a prefix too.
 */
export function plainMutationValueAt(bytes: Buffer, at: number, limit: number, collections: boolean | null): number {
  const keyAt = at + HEADER_BYTES + MUTATION_EXTRAS;
  if (keyAt > limit || bytes[at] !== Magic.request || bytes[at + 1] !== Op.mutation) return 0;
  if (bytes[at + 4] !== MUTATION_EXTRAS || readU16(bytes, at + HEADER_BYTES + META_LENGTH_AT) !== 0) return 0;
  const valueAt = keyAt + readU16(bytes, at + 2);
  const end = at + frameLengthAt(bytes, at);
  if (end > limit || valueAt > end || end - at > MAX_FRAME_BYTES) return 0;
  if (documentKeyFault(bytes, keyAt, valueAt, collections ?? true) !== null) return 0;
  return isPlainValue(bytes, valueAt, end, readU8(bytes, at + 5)) ? valueAt : 0;
}
