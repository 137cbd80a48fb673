// Blanking credentials, at the same length so that framing survives.

import { MESSAGES, messageOf } from "./catalog.ts";
import { Frame, HEADER_BYTES, isMagic } from "./frame.ts";
import { MAX_DATATYPE } from "./header.ts";
import { u8, u32 } from "./integers.ts";
import { NO_CONTEXT } from "./schema.ts";

const BLANK = "*";
/** Servers accept no larger frame before a login. */
const MAX_LOGIN_BYTES = 16 * 1024;

const SECRET_OPCODES = new Uint8Array(256);
for (const { opcode, secret } of MESSAGES) if (secret) SECRET_OPCODES[opcode] = 1;

const holdsSecret = (frame: Frame): boolean =>
  SECRET_OPCODES[frame.opcode] === 1 && messageOf(frame, NO_CONTEXT)?.secret === true;

/** The frame itself, or a copy with its credentials blanked. */
export function withoutSecrets(frame: Frame): Frame {
  if (!holdsSecret(frame)) return frame;
  const copy = frame.copy();
  // A header that misstates its lengths may have put the password anywhere in the body.
  const trustworthy = !copy.overruns && copy.extrasLength === 0 && /^[A-Z0-9_-]*$/i.test(copy.key().toString("latin1"));
  copy.bytes.fill(BLANK, trustworthy ? copy.valueAt : Math.min(HEADER_BYTES, copy.end));
  return copy;
}

/** Blanks whatever looks like a login inside bytes that did not parse as frames. */
export function withoutStraySecrets(bytes: Buffer): Buffer {
  const copy = Buffer.from(bytes);
  const candidate = new Frame();
  for (let at = 0; at + HEADER_BYTES < copy.length; at++) {
    if (!isMagic(u8(copy, at))) continue;
    const claimed = u32(copy, at + 8);
    // At the very start, a login whose length is absurd is the reason why these bytes did not parse.
    if (claimed > MAX_LOGIN_BYTES && at > 0) continue;
    candidate.load(copy, at, Math.min(copy.length, at + HEADER_BYTES + claimed));
    if (holdsSecret(candidate) && candidate.datatype <= MAX_DATATYPE)
      copy.fill(BLANK, at + HEADER_BYTES, candidate.end);
  }
  for (const { index, 1: lead = "", 0: whole } of copy
    .toString("latin1")
    .matchAll(/(PLAIN|[Aa]uthorization: )[ -~\0\x80-\xff]{1,512}/g)) {
    copy.fill(BLANK, index + lead.length, index + whole.length);
  }
  return copy;
}
