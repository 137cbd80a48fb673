// Frames written out by hand from the protocol's layouts, and real ones against the servers' records.
import { createHash } from "node:crypto";
import { describe, expect, test } from "vitest";
import { assemble } from "../../../dissectors/encode.ts";
import { parseFrames } from "../../../src/index.ts";
import { capture, framesOf, scratch, TRUTH } from "../../helpers/captures.ts";
import { be, bytes, pcap, segmentsOf } from "../../helpers/pcap.ts";

const text = (string) => Buffer.from(string);
const frame = (opcode, extras = "", { key = "", value = "", framing = "", ...rest } = {}) =>
  assemble({
    magic: 0x80,
    opcode,
    extras: bytes(extras),
    key: Buffer.from(key),
    value: bytes(value),
    framing: bytes(framing),
    ...rest,
  });
const decode = (...parts) => parseFrames(frame(...parts), { dialect: "dcp" })[0];
const u64s = (...values) => values.map((value) => be(value, 8)).join("");
const MUTATION = `${u64s(9, 1)}${be(0, 15)}`;

describe("the JSON of Set VBucket", () => {
  const setVbucket = (json, state = "01") => decode(0x3d, state, { datatype: 1, value: text(JSON.stringify(json)) });

  test.each([
    { topology: [["a", "b"]] },
    {
      topology: [
        ["a", null],
        ["b", "a"],
      ],
    },
    { use_snapshot: "fbr" },
    { expected_next_state: "active" },
    { next_expected_state: "dead" },
  ])("accepts %j", (json) => {
    expect(setVbucket(json)).toMatchObject({ name: "set_vbucket", fields: { state: "active", ...json }, problems: [] });
  });

  test.each([
    [{ topology: [] }, "topology"],
    [{ topology: [["a"], ["b"], ["c"]] }, "topology"],
    [{ topology: [[null, "a"]] }, "topology"],
    [{ topology: [["a", 1]] }, "topology"],
    [{ topology: [["a", "b", "c", "d", "e"]] }, "topology"],
    [{ use_snapshot: "zfs" }, "use_snapshot"],
    [{ expected_next_state: 1 }, "expected_next_state"],
    [{ next_expected_state: "asleep" }, "next_expected_state"],
    [{ colour: "red" }, "other_keys"],
    [["topology"], "value"],
  ])("finds fault with %j", (json, field) => {
    expect(setVbucket(json).problems).toEqual([expect.stringMatching(`^${field} at offset 25`)]);
  });

  test("a topology needs state active", () => {
    expect(setVbucket({ topology: [["a"]] }, "02").problems).toEqual([
      expect.stringContaining("only with state active"),
    ]);
  });

  test("on 0x5b it decodes, flagged as rejected", () => {
    expect(decode(0x5b, "01", { datatype: 1, value: text('{"topology":[["a"]]}') })).toMatchObject({
      fields: { topology: [["a"]] },
      problems: [expect.stringContaining("rejected by servers")],
    });
  });
});

test.each([
  ["state 2 alone", [0x5b, "02"], { fields: { state: "replica" }, notes: [expect.stringContaining("pending")] }],
  [
    "marker 2.1",
    [0x56, "01", { value: `${u64s(1, 2)}00000002${u64s(2, 1, 99)}` }],
    { fields: { end_seqno: "2", flag_names: ["disk"], timestamp: "99" } },
  ],
  [
    "marker 2.2",
    [0x56, "02", { value: `${u64s(1, 5)}00000016${u64s(5, 1, 3, 4)}` }],
    { fields: { flag_names: ["disk", "checkpoint", "history"], purge_seqno: "3", high_prepared_seqno: "4" } },
  ],
  [
    "extended metadata",
    [0x57, `${u64s(9, 1)}${be(0, 12)}000200`, { key: "k", value: text("bodyMD") }],
    { fields: { value: "body", extended_metadata: "MD" } },
  ],
  ["a binary value", [0x57, MUTATION, { key: "k", value: "ff00" }], { fields: { value_base64: "/wA=" } }],
  ["a Snappy value", [0x57, MUTATION, { key: "k", datatype: 2, value: "0600610501" }], { fields: { value: "aaaaaa" } }],
  [
    "cache transfer",
    [0x66, "", { value: `${u64s(1, 2, 3)}00000002${be(0, 8)}00020100086b7b7d` }],
    { fields: { records: [{ by_seqno: "2", collection: 8, key: "k", value: "{}" }] } },
  ],
  [
    "an escaped framing entry",
    [0x00, "", { magic: 0x08, key: "k", framing: bytes("4f01", text("sixteen-letters!"), "130200ff") }],
    { name: "get", fields: { impersonated_user: "sixteen-letters!", durability_timeout_ms: 255 } },
  ],
  [
    "a traced response",
    [0x01, "", { magic: 0x18, framing: "020064" }],
    { name: "set", response: true, fields: { server_duration_us: 1510 } },
  ],
  [
    "a pushed map",
    [0x01, "00000007", { magic: 0x82, key: "b", value: text('{"rev":7}') }],
    { name: "cluster_map_changed", fields: { revision: 7, cluster_map: { rev: 7 } } },
  ],
  ["today's 0xb5", [0xb5, u64s(-1, 4)], { name: "get_cluster_config", fields: { epoch: "-1", revision: "4" } }],
  [
    "the draft's 0xb3",
    [0xb3, `${u64s(1)}00070008`, { value: text("conn") }],
    { name: "add_stream", dialect: "upr-draft", fields: { vbuckets: [7, 8] } },
  ],
  ["today's 0xb3", [0xb3, be(0, 24), { value: text("{}") }], { name: "compact_db" }],
  [
    "an unknown opcode",
    [0xee, "41", { key: "k", value: text("v") }],
    { name: "unknown", key: "k", fields: { extras: "A", value: "v" } },
  ],
  ["a login", [0x21, "", { key: "PLAIN", value: text("\0u\0secret") }], { fields: { payload: "*********" } }],
])("decodes %s", (_title, parts, expected) => {
  expect(decode(...parts)).toMatchObject({ problems: [], ...expected });
});

describe("FlatBuffers, as flatc wrote them", () => {
  const collection =
    "200000000000000018002c00180008000c000600100014000700000000002000180000000000010108000000550500003c00000018000000ffffffffffffffff070000000000000000000000060000006576656e74730000";
  const event = (id, value) => decode(0x5f, `${u64s(4)}${be(id, 4)}02`, { value });

  test("decode, with defaults for missing slots", () => {
    const fields = {
      manifest_uid: "18446744073709551615",
      scope_id: 8,
      collection_id: 1365,
      max_ttl: 60,
      event_name: "events",
      history: true,
      metered: false,
      flush_uid: "7",
    };
    expect(event(5, collection)).toMatchObject({ problems: [], fields: { event: "modify_collection", ...fields } });
    expect(event(4, "1000000000000000080010000800040008000000090000000400000000000000").fields).toMatchObject({
      manifest_uid: "4",
      scope_id: 9,
      system: false,
    });
  });

  test("never read past a cut", () => {
    for (let length = 0; length < 86; length++)
      expect(event(0, collection.slice(0, 2 * length)).problems).toEqual([
        expect.stringContaining("outside the value"),
      ]);
  });
});

test.each([
  ["extras at offset 24: expected 31", [0x57, u64s(9, 1), { key: "k" }], { by_seqno: "9" }],
  ["key at offset 55", [0x57, MUTATION], { by_seqno: "9" }],
  [
    "value at offset 56: the Snappy block is cut short",
    [0x57, MUTATION, { key: "k", datatype: 2, value: "051061" }],
    { by_seqno: "9" },
  ],
  [
    "value at offset 56: the Snappy block would inflate",
    [0x57, MUTATION, { key: "k", datatype: 2, value: "ffffffff0f00" }],
    {},
  ],
  ["xattrs at offset 56", [0x57, MUTATION, { key: "k", datatype: 4, value: "000000ff00" }], {}],
  ["datatype at offset 5", [0x5c, "", { datatype: 9 }], {}],
  ["value at offset 25: expected 36 bytes", [0x56, "00", { value: u64s(1, 2) }], { end_seqno: "2" }],
  ["extras at offset 24: no layout has version 7", [0x56, "07"], {}],
  ["flags at offset 28", [0x50, "0000000000000049", { key: "n" }], {}],
  ["state at offset 24", [0x5b, "09"], { state: 9 }],
  ["cas at offset 16", [0x61, u64s(1), { cas: 1 }], { prepared_seqno: "1" }],
  ["framing_extras at offset 24", [0x5c, "", { magic: 0x08, framing: "2f" }], {}],
  ["value at offset 72: the JSON nests deeper", [0x53, be(0, 48), { value: text("[".repeat(100_000)) }], {}],
  ["fits only mutation of the upr-draft dialect", [0x56, be(0, 28), { key: "k" }], {}],
  ["unrecognised pre-release numbering", [0x57, be(0, 28), { key: "k" }], {}],
])("a malformed frame says %s, and keeps what decoded", (problem, parts, fields) => {
  const decoded = decode(...parts);
  expect(decoded.problems[0]).toContain(problem);
  expect(decoded.fields).toMatchObject(fields);
});

describe("real traffic", () => {
  const WRITES = ["mutation", "deletion", "prepare"];

  test.each(["collections", "durable-takeover"])(
    "%s has the keys and collections that were written at each seqno",
    async (name) => {
      const written = new Map(
        TRUTH[name].writes.map(([vbucket, seqno, collection, key]) => [`${vbucket}/${seqno}`, [collection, key]]),
      );
      const frames = await framesOf(capture(name));
      const items = frames.filter(
        (each) => WRITES.includes(each.name) && written.has(`${each.vbucket}/${each.fields.by_seqno}`),
      );
      expect(items.length).toBeGreaterThan(100);
      expect(items.map(({ collection, key }) => [collection ?? 0, key])).toEqual(
        items.map(({ vbucket, fields }) => written.get(`${vbucket}/${fields.by_seqno}`)),
      );
      expect(frames.flatMap(({ problems }) => problems)).toEqual([]);
    },
  );

  test("deletions that misstate their framing length get their true stream ID, and a note", async () => {
    const misstated = (await framesOf(capture("collections"))).filter(({ notes }) =>
      notes.join().includes("framing length of 0"),
    );
    // tshark counts six flexible deletions and expirations in this capture.
    expect(misstated.map(({ stream_id }) => [1, 2, 99].includes(stream_id))).toEqual(Array(6).fill(true));
  });

  test("values inflate to what was written", async () => {
    const hashes = new Map(TRUTH.backfill.values.map(([vbucket, seqno, sha1]) => [`${vbucket}/${seqno}`, sha1]));
    const items = (await framesOf(capture("backfill"))).filter(
      ({ name, vbucket, fields }) => name === "mutation" && hashes.has(`${vbucket}/${fields.by_seqno}`),
    );
    const sha1 = ({ value, value_base64 }) =>
      createHash("sha1")
        .update(value ?? Buffer.from(value_base64, "base64"))
        .digest("hex");
    expect(
      items.some(({ datatype }) => datatype & 2) && items.some(({ fields }) => fields.value_length >= 100_000),
    ).toBe(true);
    expect(items.map(({ fields }) => sha1(fields))).toEqual(
      items.map(({ vbucket, fields }) => hashes.get(`${vbucket}/${fields.by_seqno}`)),
    );
  });

  test("after a late join the collection prefix is unknown until a frame proves it, or the user says", async () => {
    const late = scratch("late.pcap", pcap(segmentsOf("durable-takeover").slice(300)));
    const first = async (options?) => (await framesOf(late, options)).find(({ name }) => name === "mutation");
    expect(await first()).toMatchObject({
      collection: null,
      key: expect.stringMatching(/^\0/),
      notes: [expect.stringContaining("not known")],
    });
    expect(await first({ collections: true })).toMatchObject({ collection: 0, key: expect.stringMatching(/^\w/) });
  });
});
