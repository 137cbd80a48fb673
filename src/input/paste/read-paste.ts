// Pasted text to frames. Every notation is tried, and the one that gives the most convincing frames is believed.
import type { DissectionTree } from "../../../dissectors/dissect.ts";
import { frameLengthAt, HEADER_BYTES, isMagic } from "../../../dissectors/frame.ts";
import { HexError, parseHex } from "../../../dissectors/hex-text.ts";
import { UserError } from "../../base/errors.ts";
import { dissectLoose, type LooseOptions } from "../../wire/loose-frames.ts";
import { peel } from "../capture/layers.ts";
import { readingsOf } from "../lines/prefixes.ts";
import { linesOf } from "../lines/splitter.ts";
import { hexOrNothing, NOTATIONS } from "./notations.ts";
import { isLog, isServerLog, NOT_OUR_LOG } from "./other-logs.ts";
import { dissectLoggedHeader } from "./server-lines.ts";

/** Raw IP, Ethernet, and the two forms of `tcpdump -i any`. */
const LINK_TYPES = [101, 1, 113, 276];
const DUMP_OFFSET = /^0x0000:/m;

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

/** Word processors curl quotes. */
const joinedLines = (lines: string[]): string =>
  lines
    .join("\n")
    .replace(/[\u2018\u2019]/g, "'")
    .replace(/[\u201c\u201d]/g, '"')
    .replaceAll("\t", " ");

/** With its prefixes on, a text may give only some of its frames, so the reading that gives most is believed. */
function bytesAmong(lines: string[]): Buffer | undefined {
  const found = readingsOf(lines).flatMap((reading) => bytesIn(joinedLines(reading)) ?? []);
  return found.filter(wholeFrames).sort((a, b) => b.length - a.length)[0] ?? found[0];
}

export const holdsFrames = (lines: string[]): boolean => bytesAmong(lines) !== undefined;

export function readPaste(pasted: Buffer | string, options: LooseOptions = {}): DissectionTree[] {
  const lines = linesOf(pasted);
  const bytes = bytesAmong(lines);
  if (bytes) return dissectLoose(bytes, options);
  const text = joinedLines(lines);
  const headers = text.split("\n").flatMap((line) => dissectLoggedHeader(line, options) ?? []);
  if (headers.length > 0) return headers;
  if (isServerLog(text))
    throw new UserError(
      "this is a server's log, and holds no frame's bytes. `dcpscope report FILE` reads a whole log. To see the frames, run `dcpscope watch -i any --record FILE` while the trouble happens. It runs tcpdump.",
    );
  try {
    return dissectLoose(parseHex(text), options);
  } catch (error) {
    if (!(error instanceof HexError)) throw error;
    // tcpdump prints a time above its rows, and a damaged row should still be named.
    if (isLog(text) && !DUMP_OFFSET.test(text)) throw new UserError(`this holds no frame's bytes. ${NOT_OUR_LOG}.`);
    throw new UserError(`cannot read the hex: ${error.message}`);
  }
}
