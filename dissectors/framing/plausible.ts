// Whether bytes look like a frame header. The protocol has no sync word, so this is all there is to go on.
import { layoutsOf, messageOf, takesExtras } from "../catalog.ts";
import { Magic, STATUS_NAMES } from "../codes.ts";
import { Frame, HEADER_BYTES, heldLengthAt, isMagic } from "../frame.ts";
import { MAX_DATATYPE } from "../header.ts";
import { readU8 } from "../integers.ts";
import { MAX_FRAME_BYTES } from "../limits.ts";
import type { DecodeContext, Layout } from "../schema.ts";

const MAX_KEY_BYTES = 251;
const CONTEXTS: DecodeContext[] = [
  { dialect: "dcp", collections: null },
  { dialect: "upr-draft", collections: null },
];
const probe = new Frame();

/** The header agrees with itself. Enough for a frame that follows a likely one. */
export function isConsistentHeader(bytes: Buffer, at: number): boolean {
  if (!isMagic(readU8(bytes, at)) || readU8(bytes, at + 5) > MAX_DATATYPE) return false;
  const length = heldLengthAt(bytes, at);
  return length <= MAX_FRAME_BYTES && !probe.load(bytes, at, at + length).overruns;
}

function fits(layout: Layout): boolean {
  const keyFits =
    layout.key === "none"
      ? probe.keyLength === 0
      : probe.keyLength > 0 || layout.key === "optional-name" || probe.isResponse;
  return (
    keyFits &&
    takesExtras(layout, probe.extrasLength) &&
    (layout.valueLength ?? probe.valueLength) === probe.valueLength
  );
}

/** The header is that of a known message in a known shape. Needed for the first frame after a loss. */
export function isLikelyHeader(bytes: Buffer, at: number): boolean {
  if (!isConsistentHeader(bytes, at) || probe.keyLength > MAX_KEY_BYTES) return false;
  if (probe.magic < Magic.request && probe.extrasAt === at + HEADER_BYTES && !hidesStreamId(bytes, at)) return false;
  const status = probe.isResponse ? probe.vbucketOrStatus : null;
  if (status !== null && STATUS_NAMES[status] === undefined) return false;
  return CONTEXTS.some((context) => {
    const message = messageOf(probe, context);
    if (message?.lenient && status === null && probe.keyLength > 0 && probe.extrasLength > 0) return true;
    return message !== undefined && layoutsOf(message, status).some(fits);
  });
}

/** The header names a known message, in whatever shape. Enough only where the bytes around it vouch for it. */
export function isKnownHeader(bytes: Buffer, at: number): boolean {
  if (!isConsistentHeader(bytes, at) || probe.keyLength > MAX_KEY_BYTES) return false;
  if (probe.magic < Magic.request && probe.extrasAt === at + HEADER_BYTES) return false;
  if (probe.isResponse && STATUS_NAMES[probe.vbucketOrStatus] === undefined) return false;
  return CONTEXTS.some((context) => messageOf(probe, context) !== undefined);
}

/** The byte that gives away a hidden stream ID comes after the header, and may not have arrived. */
const hidesStreamId = (bytes: Buffer, at: number): boolean => bytes.length === at + HEADER_BYTES;
