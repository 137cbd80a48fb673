import fc from "fast-check";
import { expect, test } from "vitest";
import { dialectOf, fieldsOf, MESSAGES } from "../../dissectors/catalog.ts";
import { dissect, dissectTree } from "../../dissectors/dissect.ts";
import { assemble, encodeMessage } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import {
  failoverLogOf,
  isPlainlySound,
  isPlainOpening,
  itemSeqno,
  markerEnd,
  markerFlags,
  markerStart,
  requestedRange,
} from "../../dissectors/hot-fields.ts";
import { WireDecoder } from "../../src/wire/decoder.ts";
import { eventsOf } from "../helpers/captures.ts";
import { capture } from "../helpers/pcap.ts";

const u64 = fc.oneof(
  fc.constantFrom(0n, 2n ** 32n, 2n ** 53n - 1n, 2n ** 53n + 1n, 2n ** 63n, 2n ** 64n - 1n),
  fc.bigInt(0n, 2n ** 64n - 1n),
);
const word = fc.stringMatching(/^[a-z][a-z0-9:-]{0,12}$/);
const some = (minLength, maxLength) => fc.uint8Array({ minLength, maxLength }).map(Buffer.from);
const listOf = (record) => fc.array(fc.record(record, { noNullPrototype: true }), { minLength: 1, maxLength: 4 });
const BY_TYPE = {
  u8: fc.nat(0xff),
  u16: fc.nat(0xffff),
  u32: fc.nat(0xffffffff),
  u64,
  i64: u64.map((value) => BigInt.asIntN(64, value)),
  boolean: fc.boolean(),
  text: word,
  bytes: some(1, 80),
};
const anObject = word.map((name) => ({ name }));
const BY_NAME = {
  failover_log: listOf({ uuid: u64, seqno: u64 }),
  seqnos: listOf({ vbucket: BY_TYPE.u16, seqno: u64 }),
  results: listOf({ vbucket: BY_TYPE.u16, status: BY_TYPE.u16 }),
  records: listOf({
    cas: u64,
    by_seqno: u64,
    rev_seqno: u64,
    flags: BY_TYPE.u32,
    datatype: fc.nat(3),
    collection: fc.constantFrom(0, 8, 0x555),
    key: word,
    value: BY_TYPE.bytes,
  }),
  observed: listOf({ vbucket: BY_TYPE.u16, observed_key: word }),
  vbuckets: fc.array(BY_TYPE.u16, { minLength: 1, maxLength: 9 }),
  features: fc.subarray(["xattr", "collections", "0x7777"]),
  stream_opaque: fc.constantFrom("0x00000001", "0xdeadbeef"),
  topology: fc.constantFrom([["a", null]], [["a"], ["b", "a"]]),
  collections: fc.constant(["8", "ff"]),
  xattrs: word.map((key) => ({ _sys: "{}", [key]: '"1"' })),
  nmeta: fc.constant(0),
  cluster_map: anObject,
  error_map: anObject,
  cts: anObject,
};
/** Derived on decoding, or covered by a test of their own. */
const LEFT_OUT = ["flag_names", "value_length", "other_keys", "extended_metadata", "error"];

function fieldsFor(layout) {
  const own = fieldsOf(layout).filter(({ name }) => !LEFT_OUT.includes(name) && !name.includes("."));
  const arbitraries = own.map(({ name, type, names }) => [
    name,
    BY_NAME[name] ?? (type === "word" ? fc.constantFrom(...Object.values(names)) : BY_TYPE[type]),
  ]);
  return fc.record(Object.fromEntries(arbitraries)).map((fields) => ({ ...fields, ...layout.when }));
}

const CASES = MESSAGES.flatMap((message) => [
  ...message.request.map((layout, index) => [
    `${message.family} ${message.name} request ${index}`,
    message,
    layout,
    undefined,
  ]),
  ...message.response.map((layout, index) => [
    `${message.family} ${message.name} response ${index}`,
    message,
    layout,
    layout.statuses === "any" ? 0 : layout.statuses[0],
  ]),
]);

test.each(CASES)("%s encodes and decodes back", (_title, message, layout, status) => {
  const header = fc.record({
    opaque: fc.integer(),
    vbucket: fc.nat(1023),
    cas: u64,
    key: word,
    collection: fc.constantFrom(null, 0, 8, 0x4000, 0xffffffff),
    snappy: fc.boolean(),
    streamId: fc.nat(0xffff),
  });
  const property = fc.property(header, fieldsFor(layout), ({ snappy, ...spec }, fields) => {
    const collection = layout.key.includes("document") ? spec.collection : null;
    const key = layout.key === "none" ? "" : spec.key;
    const streamId = status === undefined && message.family === "dcp" ? spec.streamId : 0;
    const datatype = "xattrs" in fields ? 4 | (snappy ? 2 : 0) : 0;
    const frame = Frame.of(
      encodeMessage(message, { ...spec, key, collection, streamId, datatype, status, fields }, layout),
    );
    const context = {
      dialect: dialectOf(message),
      collections: collection !== null,
      answersControlDraft: message.family === "control-draft",
    };
    const decoded = dissect(frame, context, true);
    expect(decoded).toMatchObject({
      name: message.name,
      key: key || null,
      collection,
      streamId: streamId || null,
      fields,
    });
    expect([frame.opaque, frame.vbucketOrStatus, frame.raw().readBigUInt64BE(16)]).toEqual([
      spec.opaque,
      status ?? spec.vbucket,
      spec.cas,
    ]);
  });
  fc.assert(property, { seed: 3, numRuns: 25 });
});

const leaves = (nodes) => nodes.flatMap((node) => [node, ...leaves(node.children ?? [])]);

test("arbitrary bytes never throw, and every range and problem lies inside the frame", { tags: "long" }, () => {
  const extras = fc.oneof(
    some(0, 50),
    fc
      .constantFrom(1, 4, 8, 13, 16, 20, 21, 31, 48)
      .chain((size) => fc.array(fc.constantFrom(0, 0, 0, 1, 2), { minLength: size, maxLength: size }).map(Buffer.from)),
  );
  const opcode = fc.oneof(fc.nat(255), fc.integer({ min: 0x50, max: 0x67 }));
  const frames = fc
    .record({
      magic: fc.constantFrom(0x80, 0x81, 0x08, 0x18, 0x82, 0x83),
      opcode,
      datatype: fc.nat(8),
      vbucketOrStatus: fc.constantFrom(0, 7, 0x23),
      extras,
      key: some(0, 6),
      value: some(0, 120),
    })
    .map(assemble);
  const contexts = fc.record({
    dialect: fc.constantFrom(null, "dcp", "upr-draft"),
    collections: fc.constantFrom(null, true, false),
  });
  const property = fc.property(
    frames,
    fc.option(fc.tuple(fc.integer({ min: 2, max: 11 }), fc.nat(40))),
    contexts,
    (bytes, damage, context) => {
      if (damage) bytes[damage[0]] = damage[1];
      const frame = Frame.of(bytes);
      const { nodes, problems } = dissectTree(frame, context);
      const ranges = [...leaves(nodes), ...problems.map(({ offset }) => ({ start: offset, end: offset }))];
      expect(ranges.filter(({ start, end }) => !(start >= 0 && start <= end && end <= bytes.length))).toEqual([]);
      const whole = bytes.length === 24 + bytes.readUInt32BE(8) && context.dialect === "dcp" && !frame.isPush;
      if (whole && ((!frame.isResponse && isPlainlySound(frame, context.collections)) || isPlainOpening(frame)))
        expect(problems).toEqual([]);
    },
  );
  fc.assert(property, { seed: 4, numRuns: 30_000 });
});

test("the hot path reads what the descriptions decode", async () => {
  const pairs = [];
  const frame = ({ frame: each, context }) => {
    const { name, message, fields } = dissect(each, context);
    if (each.isResponse) {
      if (fields.failover_log)
        pairs.push([failoverLogOf(each).flatMap(Object.values), fields.failover_log.flatMap(Object.values)]);
    } else if (message.item) pairs.push([[itemSeqno(each)], [fields.by_seqno]]);
    else if (name === "snapshot_marker")
      pairs.push([
        [markerStart(each), markerEnd(each), markerFlags(each)],
        [fields.start_seqno, fields.end_seqno, fields.flags],
      ]);
    else if (name === "stream_request")
      pairs.push([
        Object.values(requestedRange(each)),
        [
          fields.flags,
          fields.start_seqno,
          fields.end_seqno,
          fields.vbucket_uuid,
          fields.snap_start_seqno,
          fields.snap_end_seqno,
        ],
      ]);
  };
  const decoder = new WireDecoder(() => ({ frame }));
  for (const event of await eventsOf(...["collections", "durable-takeover", "rollback"].map(capture)))
    decoder.push(event);
  expect(pairs.length).toBeGreaterThan(900);
  expect(pairs.map(([hot]) => hot.join())).toEqual(pairs.map(([, described]) => described.join()));
});
