// A format is one row of the table: these two exist only here, and nothing else knows of them.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, expect, test } from "vitest";
import { LineReader } from "../../src/input/format-reader.ts";
import { FORMATS } from "../../src/input/formats.ts";
import { readInputs } from "../../src/input/read-inputs.ts";

const opened = (time, connection, client) => ({
  type: "open",
  time,
  connection,
  client,
  server: "node:11210",
  midstream: false,
  proxy: null,
});

/** Text whose records are wire events: `visit TIME CLIENT`. Every file calls its connection 1. */
class VisitReader extends LineReader {
  constructor(emit) {
    super();
    this.emit = emit;
  }

  line(line) {
    const [word, time, client] = line.split(" ");
    if (word !== "visit") return;
    this.emit(opened(Number(time), 1, client));
    this.emit({ type: "close", time: Number(time) + 1, connection: 1, from: "client", how: "rst" });
  }
}
const visits = { ownsLine: (line) => line.startsWith("visit "), reader: (emit) => new VisitReader(emit) };

/** Bytes with records of their own: a zero, then one byte for each tick. All files make one connection. */
const ticks = {
  ownsHead: (head) => head[0] === 0,
  reader: async (emit) => ({
    leftover: 0,
    push(chunk) {
      for (const time of chunk) if (time > 0) emit({ type: "tick", time });
    },
  }),
  joiner(emit, nextId) {
    const times = [];
    return {
      push: ({ time }) => times.push(time),
      finish: () => times.length > 0 && emit(opened(times.at(-1), nextId(), `ticks:${times.join("")}`)),
    };
  },
};

FORMATS.push(visits, ticks);

const root = mkdtempSync(join(tmpdir(), "formats-"));
afterAll(() => rmSync(root, { recursive: true }));

async function read(files) {
  const folder = mkdtempSync(join(root, "in-"));
  for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);
  const events = [];
  for await (const batch of readInputs([folder])) events.push(...batch);
  return events;
}
const clients = (events) => events.filter(({ type }) => type === "open").map(({ client }) => client);

const MANAGER_LINE = "[ns_server:debug,2024-05-01T10:00:00.000Z,ns_1@a:<0.1.0>:dcp_proxy:init:1]hello\n";

test("wire events need no header, and the connections of two files stay apart", async () => {
  const events = await read({ a: "visit 20 late:1", b: gzipSync("a banner\nvisit 10 early:1\n") });
  expect(events.map(({ type, time, connection }) => [type, time, connection])).toEqual([
    ["open", 10, 1],
    ["close", 11, 1],
    ["open", 20, 2],
    ["close", 21, 2],
    ["mark", 21, null],
  ]);
});

test("one joiner is given the records of all its files, by time", async () => {
  expect(clients(await read({ a: Buffer.of(0, 1, 4), b: Buffer.of(0, 2, 3) }))).toEqual(["ticks:1234"]);
});

test("a text goes to the format that first owns a line", async () => {
  expect(clients(await read({ a: `visit 1 first:1\n${MANAGER_LINE}` }))).toEqual(["first:1"]);
  expect(clients(await read({ a: `${MANAGER_LINE}visit 1 second:1\n` }))).toEqual([]);
});

test("a new format is read beside a capture, and text that no format owns is skipped", async () => {
  const capture = readFileSync("captures/rollback.pcap");
  const events = await read({ capture, visits: "visit 1 guest:1\n", notes: "nothing\n" });
  expect(clients(events)).toEqual(["guest:1", ...clients(await read({ capture }))]);
  expect(events.find(({ kind }) => kind === "input-skipped").text).toMatch(/notes: it is text, not a pcap/);
});

test("a cut-off input of a format with its own joiner says so", async () => {
  const events = await read({ a: gzipSync(Buffer.of(0, 5, 6)).subarray(0, -4) });
  expect(clients(events)).toEqual(["ticks:56"]);
  expect(events.map(({ kind }) => kind)).toContain("input-truncated");
});

test("64 MiB of other text may come first, and no more", { tags: ["long"] }, async () => {
  const after = (mebibytes) => ({ a: `${`${"x".repeat(1023)}\n`.repeat(mebibytes * 1024)}visit 1 guest:1\n` });
  expect(clients(await read(after(64)))).toEqual(["guest:1"]);
  await expect(read(after(65))).rejects.toThrow(/it is text, not a pcap/);
});
