// Mutations, deletions and markers of every shape: mostly plain, and often just short of it.
import fc from "fast-check";
import { assemble } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import { deflate } from "../../dissectors/parts/snappy.ts";

const mostly = (usual, ...others) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 8 }, { arbitrary: fc.constantFrom(...others), weight: 1 });
const some = (minLength, maxLength) => fc.uint8Array({ minLength, maxLength }).map(Buffer.from);
/** Runs of zeros and of ones give numbers of every magnitude. */
const numbers = (length) =>
  fc
    .array(fc.oneof(fc.constantFrom(0, 0, 0, 255), fc.nat(255)), { minLength: length, maxLength: length })
    .map((bytes) => Buffer.from(bytes));
const text = fc.oneof(
  { arbitrary: fc.string({ minLength: 1, maxLength: 40 }).map((each) => Buffer.from(each)), weight: 4 },
  { arbitrary: fc.string({ unit: "binary" }).map((each) => Buffer.from(each)), weight: 1 },
  { arbitrary: some(0, 12), weight: 1 },
);
const document = fc
  .array(fc.tuple(text, fc.constantFrom(1, 1, 1, 9, 300)), { maxLength: 3 })
  .map((runs) => Buffer.concat(runs.flatMap(([bytes, times]) => Array(times).fill(bytes))));

const item = fc
  .tuple(
    fc.constantFrom([0x57, 31], [0x57, 31], [0x57, 31], [0x58, 21], [0x58, 21], [0x58, 18]),
    numbers(31),
    fc.constantFrom([], [], [0], [9], [0x80, 1]),
    text,
    document,
    fc.constantFrom(0, 1, 2, 3, 0, 1, 2, 3, 5),
    mostly(true, false),
  )
  .map(([[opcode, length], extras, prefix, key, value, datatype, sound]) => ({
    opcode,
    extras: Buffer.from(extras)
      .fill(0, 28, sound ? 30 : 28)
      .subarray(0, length),
    key: Buffer.concat([Buffer.from(prefix), key]),
    value: datatype & 2 && sound && value.length > 0 ? deflate(value) : value,
    datatype,
  }));

const marker = fc.tuple(fc.nat(3), numbers(52), fc.nat(70), fc.nat(7)).map(([version, bytes, flags, datatype]) => {
  const body = Buffer.from(bytes);
  body.writeUInt32BE(flags, 16);
  return version === 3
    ? { opcode: 0x56, extras: body.subarray(0, 20), datatype }
    : { opcode: 0x56, extras: Buffer.of(version), value: body.subarray(0, 36 + 8 * version) };
});

const header = fc.record({
  magic: fc.constantFrom(0x80, 0x80, 0x80, 0x80, 0x80, 0x08, 0x08, 0x81, 0x82),
  vbucketOrStatus: fc.nat(0xffff),
  opaque: fc.integer(),
  cas: numbers(8).map((bytes) => bytes.readBigUInt64BE()),
});

const frame = fc
  .tuple(fc.oneof(item, item, marker), header, numbers(2), mostly(false, true))
  .map(([body, head, id, hidden]) => {
    const flexible = head.magic === 0x08;
    const bytes = assemble({ ...body, ...head, framing: flexible ? Buffer.of(0x22, ...id) : undefined });
    if (flexible && hidden) bytes[2] = 0;
    // Among other bytes, as in a read.
    return new Frame().load(Buffer.concat([Buffer.from("before"), bytes, Buffer.from("after")]), 6, 6 + bytes.length);
  });

export const nearlyPlain = fc.record({
  frame,
  context: fc.record({ dialect: mostly("dcp", null, "upr-draft"), collections: fc.constantFrom(null, true, false) }),
  number: fc.oneof(fc.nat(1000), fc.nat()),
  time: fc.integer({ min: 0, max: 2 ** 51 }),
  connection: fc.nat(200),
  from: fc.constantFrom("client", "server"),
});
