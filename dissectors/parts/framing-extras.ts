// The entries that flexible frames carry before their extras.
import { DURABILITY_LEVELS } from "../codes.ts";
import { type Frame, HEADER_BYTES, STREAM_ID_ENTRY } from "../frame.ts";
import { readU8, readU16 } from "../integers.ts";
import type { Reader } from "../reader.ts";
import type { FieldInfo, Part } from "../schema.ts";
import { totalSize } from "../schema.ts";
import { raw, text } from "./lists.ts";
import { u16, word } from "./scalars.ts";

function present(name: string): Part {
  return {
    fields: [{ name, type: "boolean" }],
    size: 0,
    read: (reader) => reader.take(name, 0, true),
    write: () => Buffer.alloc(0),
  };
}

/** Microseconds squeezed into 16 bits. */
function duration(name: string): Part {
  return {
    ...u16(name),
    read: (reader) => reader.take(name, 2, Math.round(readU16(reader.bytes, reader.at) ** 1.74 / 2)),
  };
}

const level = word("durability_level", 1, DURABILITY_LEVELS);

/** For each id, the shapes that its data may have. */
const REQUEST_ENTRIES: Record<number, Part[][]> = {
  0: [[present("barrier")]],
  1: [[level], [level, u16("durability_timeout_ms")]],
  2: [[u16("stream_id")]],
  4: [[text("impersonated_user")]],
  5: [[present("preserve_ttl")]],
  6: [[text("extra_privilege")]],
  7: [[u16("auth_token_id")]],
};

const RESPONSE_ENTRIES: Record<number, Part[][]> = {
  0: [[duration("server_duration_us")]],
  1: [[u16("read_units")]],
  2: [[u16("write_units")]],
  3: [[duration("throttle_duration_us")]],
};

export const FRAMING_FIELDS: FieldInfo[] = [REQUEST_ENTRIES, RESPONSE_ENTRIES]
  .flatMap((entries) => Object.values(entries).flat(2))
  .flatMap((part) => part.fields);

/** Each nibble of the first byte may escape to one more byte. */
function entryAt(bytes: Buffer, start: number): { id: number; dataAt: number; end: number } {
  let at = start + 1;
  const widen = (nibble: number): number => (nibble === 15 ? 15 + readU8(bytes, at++) : nibble);
  const id = widen(readU8(bytes, start) >> 4);
  const length = widen(readU8(bytes, start) & 15);
  return { id, dataAt: at, end: at + length };
}

const fits = (parts: Part[], length: number): boolean =>
  parts.some((part) => part.size === null) || totalSize(parts) === length;

export function readFramingExtras(reader: Reader, response: boolean): void {
  const sectionEnd = reader.end;
  while (reader.at < sectionEnd) {
    const { id, dataAt, end } = entryAt(reader.bytes, reader.at);
    if (end > sectionEnd) {
      reader.problem("framing_extras", `entry ${id} runs past the end of the section`);
      reader.take("framing_bytes", reader.remaining, reader.rest());
      return;
    }
    const shapes = (response ? RESPONSE_ENTRIES : REQUEST_ENTRIES)[id];
    const parts = shapes?.find((shape) => fits(shape, end - dataAt));
    if (shapes && !parts) reader.problem("framing_extras", `entry ${id} cannot hold ${end - dataAt} bytes`);
    reader.at = dataAt;
    reader.end = end;
    reader.read(parts ?? [raw(`framing_entry_${id}`)]);
    reader.end = sectionEnd;
  }
}

/** A request's stream ID, or 0 if it has none. */
export function streamIdOf({ bytes, start, extrasAt }: Frame): number {
  for (let at = start + HEADER_BYTES; at + 3 <= extrasAt; at = entryAt(bytes, at).end) {
    if (bytes[at] === STREAM_ID_ENTRY) return readU16(bytes, at + 1);
  }
  return 0;
}
