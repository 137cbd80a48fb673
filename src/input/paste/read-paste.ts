// Pasted text to frames. Every notation is tried, and the one that gives the most convincing frames is believed.
import type { DissectionTree } from "../../../dissectors/dissect.ts";
import { frameLengthAt, HEADER_BYTES, isMagic } from "../../../dissectors/frame.ts";
import { HexError, parseHex, tidied } from "../../../dissectors/hex-text.ts";
import { UserError } from "../../base/errors.ts";
import { dissectLoose, type LooseOptions } from "../../wire/loose-frames.ts";
import { peel } from "../capture/layers.ts";
import { hexOrNothing, NOTATIONS } from "./notations.ts";
import { dissectLoggedHeader, isServerLog } from "./server-lines.ts";

/** Raw IP, Ethernet, and the two forms of `tcpdump -i any`. */
const LINK_TYPES = [101, 1, 113, 276];

const beginsFrame = (bytes: Buffer): boolean => isMagic(bytes[0] ?? 0);

function wholeFrames(bytes: Buffer): boolean {
  let at = 0;
  while (at + HEADER_BYTES <= bytes.length && isMagic(bytes[at] ?? 0)) at += frameLengthAt(bytes, at);
  return at === bytes.length && at > 0;
}

/** What a packet carries, or the bytes themselves if they are no packet. */
function payloadOf(bytes: Buffer): Buffer {
  const { length } = bytes;
  for (const linkType of wholeFrames(bytes) ? [] : LINK_TYPES) {
    const segment = peel({ type: "packet", time: 0, linkType, bytes, start: 0, end: length, wireLength: length });
    if (typeof segment !== "string") return segment.payload;
  }
  return bytes;
}

/** A stretch that begins no frame is either the rest of one, or something else that looks like bytes. */
function joined(stretches: Buffer[]): Buffer {
  const payloads = stretches.map(payloadOf);
  const all = Buffer.concat(payloads.slice(Math.max(0, payloads.findIndex(beginsFrame))));
  const whole = payloads.filter(wholeFrames);
  const nothingLost = payloads.every((payload) => wholeFrames(payload) || !beginsFrame(payload));
  return !wholeFrames(all) && whole.length > 0 && nothingLost ? Buffer.concat(whole) : all;
}

function bytesIn(text: string): Buffer | undefined {
  const plainHex = joined(hexOrNothing(text));
  if (beginsFrame(plainHex)) return plainHex;
  const readings = NOTATIONS.map((notation) => joined(notation(text)));
  return readings.find(wholeFrames) ?? readings.find((bytes) => beginsFrame(bytes) && bytes.length >= HEADER_BYTES);
}

export function readPaste(pasted: string, options: LooseOptions = {}): DissectionTree[] {
  const text = tidied(pasted).join("\n");
  const bytes = bytesIn(text);
  if (bytes) return dissectLoose(bytes, options);
  const headers = text.split("\n").flatMap((line) => dissectLoggedHeader(line, options) ?? []);
  if (headers.length > 0) return headers;
  if (isServerLog(text))
    throw new UserError(
      "this is a server's log, and holds no frame's bytes. To see the frames and their cause, run `tcpdump -i any -s 0 -w incident.pcap port 11209 or port 11210` while it happens, and then `dcpscope report incident.pcap`.",
    );
  try {
    return dissectLoose(parseHex(text), options);
  } catch (error) {
    throw error instanceof HexError ? new UserError(`cannot read the hex: ${error.message}`) : error;
  }
}
