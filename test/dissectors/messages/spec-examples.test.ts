// The 19 byte examples of the five protocol documents, keyed by document and line, against their breakdowns.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parseFrames } from "../../../src/index.ts";

const EXAMPLES = JSON.parse(readFileSync("test/fixtures/spec-examples.json", "utf8"));
const NO_END = "18446744073709551615";
const request = (start) => ({
  name: "stream_request",
  key: "vbstream-0",
  fields: { flags: 0, start_seqno: start, end_seqno: NO_END, vbucket_uuid: `${0xfeeddeca}`, high_seqno: "0" },
});
const removal = (name) => ({ name, key: "hello", cas: "1", fields: { by_seqno: "0", rev_seqno: "0" } });
const branches = [
  [0xfeeddeca, 0x5432],
  [0xdecafe, 0x1343214],
  [0xfeedface, 4],
  [0xdeadbeef, 0x6524],
].map(([uuid, seqno]) => ({ uuid: `${uuid}`, seqno: `${seqno}` }));

const EXPECTED = {
  "000:36": { name: "set_vbucket_state", opcode: 0x5b, length: 25, fields: { state: "dead" } },
  "001:24": { name: "set_vbucket_state", opcode: 0x5b, length: 25, fields: { state: "dead" } },
  "002:53": { name: "get_failover_log", response: false },
  "002:85": { name: "get_failover_log", status: 0, fields: { failover_log: branches } },
  "002:221": request(`${0xffeedd}`),
  "002:282": { name: "stream_request", status: 0x23, fields: { rollback_seqno: "0" } },
  "002:316": request("0"),
  "002:377": { name: "stream_request", status: 0 },
  "002:422": { name: "stream_start" },
  "002:462": { name: "stream_end", fields: { reason: "ok" } },
  "002:513": { name: "snapshot_start" },
  "002:552": { name: "snapshot_end" },
  "002:611": {
    name: "mutation",
    key: "hello",
    fields: { value: "world" },
    problems: [expect.stringMatching(/truncated.*63.*62/)],
  },
  "002:691": removal("deletion"),
  "002:759": removal("expiration"),
  "002:813": { name: "flush" },
  "002:872": { name: "set_vbucket_state", opcode: 0x5a, fields: { state: "dead" } },
  "003:14": {
    name: "takeover_stream",
    key: "mystreamname",
    opaque: "0x00000000",
    fields: { stream_uuid: "3735928559" },
  },
  "003:59": {
    name: "takeover_stream",
    status: 3,
    length: 40,
    cas: "167",
    opaque: "0x00000000",
    problems: [expect.stringMatching(/^extras at offset 24: expected 0 bytes, found 16/)],
  },
};

const decode = (id, options?) => parseFrames(Buffer.from(EXAMPLES[id], "hex"), options);

test.each(Object.keys(EXAMPLES))("example %s", (id) => {
  const dialect = id < "002" ? "dcp" : "upr-draft";
  expect(EXPECTED[id]).toBeDefined();
  expect(decode(id, { dialect })).toMatchObject([{ dialect, opaque: "0xdeadbeef", problems: [], ...EXPECTED[id] }]);
});

test.each([
  "002:53",
  "002:85",
  "002:221",
  "002:282",
  "002:462",
  "002:552",
  "002:611",
  "002:691",
  "002:759",
  "002:813",
  "002:872",
  "003:14",
])("the shape of %s shows the draft by itself", (id) => {
  expect(decode(id)).toMatchObject([{ dialect: "upr-draft", name: EXPECTED[id].name }]);
});

test("a frame that fits both dialects is read as shipped, and says so", () => {
  expect(decode("002:422")).toMatchObject([
    { name: "close_stream", notes: [expect.stringContaining("dialect is not known")] },
  ]);
});

test("the faulty mutation swallows the next frame's magic, and is not repaired silently", () => {
  const frames = parseFrames(Buffer.from(EXAMPLES["002:611"] + EXAMPLES["002:691"], "hex"));
  expect(frames).toMatchObject([{ length: 63, problems: [expect.stringContaining("0x57 is not a known magic")] }]);
  expect(parseFrames(Buffer.from(EXAMPLES["002:611"].replace("00000027", "00000026"), "hex"))).toMatchObject([
    { problems: [], fields: { value: "world" } },
  ]);
});
