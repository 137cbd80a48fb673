import fc from "fast-check";
import { expect, test } from "vitest";
import { dissect } from "../../dissectors/dissect.ts";
import { assemble } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import { deflate, inflate } from "../../dissectors/parts/snappy.ts";
import { inflatedValue } from "../../dissectors/plain-frames.ts";
import { writeFrameJson } from "../../src/wire/frame-json.ts";
import { JsonWriter } from "../../src/wire/json-writer.ts";
import { writePlainJson } from "../../src/wire/plain-json.ts";
import { dumpLine, writePlainLine } from "../../ui/text/dump-line.ts";
import { nearlyPlain } from "../helpers/plain-frames.ts";

const endless = {
  frame: Frame.of(assemble({ magic: 0x80, opcode: 0x56, extras: Buffer.alloc(20).fill(0xff, 0, 16) })),
  context: { dialect: "dcp", collections: false },
  number: 1,
  time: 0,
  connection: 1,
  from: "server",
};

test.each([
  ["line", writePlainLine, (dissection, seen) => dumpLine(dissection, seen, "plain")],
  [
    "JSON",
    writePlainJson,
    (dissection, seen) => `${writeFrameJson(new JsonWriter(), dissection, seen.number, seen).take()}`,
  ],
])("a plain frame's %s is the same from its bytes as from its fields", { tags: "long" }, (_form, quick, general) => {
  const out = new JsonWriter();
  const written = { mutation: 0, deletion: 0, snapshot_marker: 0 };
  const property = fc.property(nearlyPlain, (seen) => {
    const dissection = dissect(seen.frame, seen.context);
    const plain = quick(out, seen);
    expect(out.take().toString()).toBe(plain ? general(dissection, seen) : "");
    if (plain) written[dissection.name]++;
  });
  fc.assert(property, { seed: 8, numRuns: 3000, examples: [[endless]] });
  expect(Math.min(...Object.values(written))).toBeGreaterThan(100);
});

test.each([1, 61, 65_536, 65_537, 300_000])("a document of %i bytes inflates to what was compressed", (length) => {
  const document = Buffer.alloc(length, Array.from({ length: 5000 }, (_, index) => index * index).join());
  const frame = Frame.of(assemble({ magic: 0x80, opcode: 0x57, datatype: 2, value: deflate(document) }));
  expect(document.equals(inflate(frame.value()))).toBe(true);
  expect(inflatedValue(frame).subarray(0, length).equals(document)).toBe(true);
});
