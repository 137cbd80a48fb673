import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { assemble, encodeFrame } from "../../../dissectors/encode.ts";
import { FrameParser } from "../../../dissectors/framing/frame-parser.ts";
import { be, bytes } from "../../helpers/pcap.ts";

/** Each chunk is wiped once it has been pushed, as a source that reuses its buffer would do. */
function parse(steps, options?) {
  const seen = { frames: [], all: [], broken: [] };
  const sink = {
    frame: (frame) => seen.frames.push(frame.raw().toString("hex")) && seen.all.push(Buffer.from(frame.raw())),
    unparsed: (piece) => seen.all.push(Buffer.from(piece)),
    broken: (problem) => seen.broken.push(problem.field),
  };
  const parser = new FrameParser(sink, options);
  for (const step of steps) {
    const lent = Buffer.isBuffer(step) && Buffer.from(step);
    if (lent) parser.push(lent);
    else parser.gap(step);
    if (lent) lent.fill(0xee);
  }
  parser.finish();
  return seen;
}

const hexOf = (frames) => frames.map((frame) => frame.toString("hex"));
const mutation = (seqno, value = "v") => encodeFrame("mutation", { key: "key", fields: { by_seqno: seqno, value } });
const cutAt = (whole, cuts) =>
  [0, ...cuts.map((cut) => cut % (whole.length + 1)).sort((a, b) => a - b), whole.length].map((from, index, all) =>
    whole.subarray(from, all[index + 1] ?? from),
  );
const some = (maxLength) => fc.uint8Array({ maxLength }).map(Buffer.from);
const anyFrame = fc
  .record({
    magic: fc.constantFrom(0x80, 0x81, 0x08, 0x18, 0x82, 0x83),
    opcode: fc.nat(255),
    extras: some(50),
    key: some(20),
    value: some(300),
  })
  .map(assemble);

describe("chunking", () => {
  test("any chunking gives the same frames, for all six magics and any opcode", () => {
    const property = fc.property(
      fc.array(anyFrame, { maxLength: 12 }),
      fc.array(fc.nat(), { maxLength: 40 }),
      (frames, cuts) => {
        expect(parse(cutAt(Buffer.concat(frames), cuts)).frames).toEqual(hexOf(frames));
      },
    );
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test("every byte comes out once and in order, whatever goes in", () => {
    const property = fc.property(
      fc.array(fc.oneof(anyFrame, some(60), fc.constant(mutation(1)))),
      fc.array(fc.nat()),
      fc.boolean(),
      (pieces, cuts, midstream) => {
        const whole = Buffer.concat(pieces);
        expect(Buffer.concat(parse(cutAt(whole, cuts), { midstream }).all).equals(whole)).toBe(true);
      },
    );
    fc.assert(property, { seed: 2, numRuns: 1000 });
  });

  test("a 20 MiB value in 100-byte pieces is one frame", { tags: "long" }, () => {
    const large = mutation(1, Buffer.alloc(20 * 2 ** 20, "x"));
    const frames = [];
    const parser = new FrameParser({ frame: (frame) => frames.push(frame.raw()), unparsed() {} });
    for (let at = 0; at < large.length; at += 100) parser.push(large.subarray(at, at + 100));
    expect(frames.map((frame) => frame.equals(large))).toEqual([true]);
  });
});

describe("finding the next boundary", () => {
  const later = [mutation(2), mutation(3), mutation(4)];

  test("a late join passes over frames that a document holds", () => {
    const decoy = mutation(
      1,
      bytes(
        Buffer.from("text"),
        mutation(900),
        mutation(901),
        Buffer.from("more"),
        mutation(902).subarray(0, 30),
        Buffer.from("the end"),
      ),
    );
    for (let from = 1; from < decoy.length; from++) {
      expect(parse([bytes(decoy.subarray(from), ...later)], { midstream: true }).frames, `from byte ${from}`).toEqual(
        hexOf(later),
      );
    }
  });

  test("a decoy that claims a huge body does not hold up the frames behind it", () => {
    const frames = [];
    const parser = new FrameParser(
      { frame: (frame) => frames.push(frame.raw().toString("hex")), unparsed() {} },
      { midstream: true },
    );
    for (const chunk of [bytes("2020", mutation(9, Buffer.alloc(1e6)).subarray(0, 70)), ...later]) parser.push(chunk);
    expect(frames).toEqual(hexOf(later));
  });

  test("a gap inside one frame costs only that frame", () => {
    const damaged = mutation(1, bytes(Buffer.alloc(40), mutation(900)));
    expect(parse([damaged.subarray(0, 30), 20, damaged.subarray(50), ...later]).frames).toEqual(hexOf(later));
  });

  test.each([
    ["magic", Buffer.from("GET / HTTP/1.1\r\n")],
    ["body_length", bytes("8057000300000000ffffffff", be(0, 12))],
  ])("a broken %s is blamed once, and parsing resumes", (field, garbage) => {
    expect(parse([mutation(1), garbage, ...later])).toMatchObject({
      broken: [field],
      frames: hexOf([mutation(1), ...later]),
    });
  });
});
