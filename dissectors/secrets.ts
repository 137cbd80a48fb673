// Blanking credentials, at the same length so that framing survives.

import { MESSAGES, messageOf } from "./catalog.ts";
import { Status } from "./codes.ts";
import { Frame, HEADER_BYTES, isMagic } from "./frame.ts";
import { MAX_DATATYPE } from "./header.ts";
import { readU8, readU32 } from "./integers.ts";
import type { DecodeContext } from "./schema.ts";

const BLANK = "*";
const DATATYPE_AT = 5;
/** Servers accept no larger frame before a login. */
const MAX_LOGIN_BYTES = 16 * 1024;

/** Most frames are let through on their opcode alone. */
const ALWAYS_SAFE = new Uint8Array(256);
for (const { opcode, family } of MESSAGES) if (family === "dcp") ALWAYS_SAFE[opcode] = 1;

/** A list of secrets would fall behind the server, so a value is suspect until its description says otherwise. */
function mayHoldSecret(frame: Frame, context: DecodeContext): boolean {
  if (ALWAYS_SAFE[frame.opcode] === 1 && !frame.isPush) return false;
  const message = messageOf(frame, context);
  if (message?.secret) return true;
  // The value of this reply is a cluster map, whatever was asked.
  if (frame.isResponse && frame.vbucketOrStatus === Status.not_my_vbucket) return false;
  if (!message) return !context.carriesDcp;
  return typeof message.safe === "boolean" ? !message.safe : !message.safe.test(frame.key().toString("latin1"));
}

/** The frame itself, or a copy with whatever may be a credential blanked. */
export function withoutSecrets(frame: Frame, context: DecodeContext): Frame {
  if (!mayHoldSecret(frame, context)) return frame;
  const copy = frame.copy();
  // A header that misstates its lengths may have put the password anywhere in the body.
  const oddLogin =
    messageOf(frame, context)?.secret &&
    (copy.extrasLength > 0 || !/^[A-Z0-9_-]*$/i.test(copy.key().toString("latin1")));
  copy.bytes.fill(BLANK, copy.overruns || oddLogin ? Math.min(HEADER_BYTES, copy.end) : copy.valueAt, copy.end);
  // A failure's value is parsed, and blanks that claimed to be JSON or Snappy would look like the server's fault.
  const failed = copy.isResponse && copy.vbucketOrStatus !== Status.success;
  if (!failed || copy.valueLength === 0 || copy.datatype > MAX_DATATYPE) return copy;
  copy.bytes[DATATYPE_AT] = 0;
  return copy.load(copy.bytes, copy.start, copy.end);
}

/** Blanks whatever looks like a login inside bytes that did not parse as frames. */
export function withoutStraySecrets(bytes: Buffer, context: DecodeContext): Buffer {
  const copy = Buffer.from(bytes);
  const candidate = new Frame();
  for (let at = 0; at + HEADER_BYTES < copy.length; at++) {
    if (!isMagic(readU8(copy, at))) continue;
    const claimed = readU32(copy, at + 8);
    // At the very start, a login whose length is absurd is the reason why these bytes did not parse.
    if (claimed > MAX_LOGIN_BYTES && at > 0) continue;
    candidate.load(copy, at, Math.min(copy.length, at + HEADER_BYTES + claimed));
    if (mayHoldSecret(candidate, context) && candidate.datatype <= MAX_DATATYPE)
      copy.fill(BLANK, at + HEADER_BYTES, candidate.end);
  }
  for (const { index, 1: lead = "", 0: whole } of copy
    .toString("latin1")
    .matchAll(/(PLAIN|[Aa]uthorization: )[ -~\0\x80-\xff]{1,512}/g)) {
    copy.fill(BLANK, index + lead.length, index + whole.length);
  }
  return copy;
}
