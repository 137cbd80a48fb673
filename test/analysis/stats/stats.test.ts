// What a feed is made of, against the servers' own counts and conversations built here.
import { expect, test } from "vitest";
import { assemble } from "../../../dissectors/encode.ts";
import { deflate } from "../../../dissectors/parts/snappy.ts";
import { Census } from "../../../src/analysis/stats/census.ts";
import { HeavyHitters } from "../../../src/analysis/stats/heavy-hitters.ts";
import { buildStats } from "../../../src/analysis/stats/stats.ts";
import { STATS_LIMITS } from "../../../src/base/limits.ts";
import { compileFilter } from "../../../src/filter/filter.ts";
import { statsLines } from "../../../ui/text/stats-text.ts";
import { paint } from "../../../ui/text/styled.ts";
import { capture, eventsOf, PASSWORDS, portOf, TRUTH } from "../../helpers/captures.ts";
import { dcpscope } from "../../helpers/cli.ts";

function statsOf(events, options = {}) {
  const census = new Census({ top: 10, ...options });
  for (const event of events) census.push(event);
  return buildStats(census);
}
const textOf = (stats) =>
  statsLines(stats, { width: 80, top: 10, filtered: false }).map((line) => paint(line, "plain"));
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

function frame(opcode, { magic = 0x80, extras = Buffer.alloc(0), key = "", value = "", status = 0 } = {}) {
  const body = Buffer.concat([extras, Buffer.from(key, "latin1"), Buffer.from(value)]);
  const header = Buffer.from([magic, opcode, key.length >> 8, key.length, extras.length, ...Array(19).fill(0)]);
  header.writeUInt16BE(status, 6);
  header.writeUInt32BE(body.length, 8);
  return Buffer.concat([header, body]);
}
function mutation(key, size = 1, seqno = 1n) {
  const extras = Buffer.alloc(31);
  extras.writeBigUInt64BE(seqno);
  return frame(0x57, { extras, key, value: "v".repeat(size) });
}
const data = (connection, from, ...frames) => ({
  type: "data",
  time: 2,
  connection,
  from,
  bytes: Buffer.concat(frames),
});
const opened = (connection, midstream) => ({
  type: "open",
  time: 1,
  connection,
  client: `10.0.0.9:${40_000 + connection}`,
  server: `10.0.0.${connection}:11210`,
  proxy: null,
  midstream,
});
const feed = (id, bucket, ...frames) => [
  opened(id, false),
  data(id, "client", frame(0x89, { key: bucket })),
  data(id, "server", frame(0x89, { magic: 0x81 }), ...frames),
];
const END = { type: "mark", kind: "end", time: 3 };

test.each(["backfill", "takeover"])("%s has the items that the server sent, counted once", async (name) => {
  const stats = statsOf(await eventsOf(capture(name)));
  const [[port, sent]] = Object.entries(TRUTH[name].items);
  expect(Object.fromEntries(stats.vbuckets.map((row) => [row.vbucket, row.items]))).toMatchObject(sent);
  expect(stats.total.items).toBe(sum(Object.values(sent)));
  expect(stats.connections.find(({ client }) => portOf(client) === Number(port)).items).toBe(stats.total.items);
  expect(JSON.stringify(stats) + textOf(stats)).not.toMatch(/approximate|_error|>=/i);
});

test("legs that were joined midway count once, and a filter may choose either", () => {
  const items = ["a", "b", "c"].map((key) => mutation(key));
  const events = [opened(1, true), opened(2, true), data(1, "server", ...items), data(2, "client", ...items), END];
  const stats = statsOf(events);
  expect(stats.total.items).toBe(3);
  expect(stats.connections.map((row) => [row.other_leg, row.items, row.counted.items])).toEqual([
    [2, 3, 3],
    [1, 3, 0],
  ]);
  expect(statsOf(events, { filter: compileFilter("connection == 2") }).total.items).toBe(3);
});

test("buckets keep their own names and keys, whatever the filter", () => {
  const value = JSON.stringify({ scopes: [{ uid: "8", name: "shop", collections: [{ uid: "80", name: "carts" }] }] });
  const named = frame(0x5f, {
    extras: Buffer.from("00000000000000010000000000", "hex"),
    key: "logs",
    value: Buffer.from("00000000000000010000000000000080", "hex"),
  });
  const item = mutation("\x80\x01k");
  const events = [
    ...feed(1, "a", frame(0xba, { magic: 0x81, value }), item, item, item),
    ...feed(2, "b", named, item, item),
    ...feed(3, "c", item),
  ];
  const stats = statsOf(events, { collections: true, filter: compileFilter('name == "mutation"') });
  expect(stats.hottest_keys.map((row) => [row.bucket, row.collection_name, row.key, row.items, row.bytes])).toEqual([
    ["a", "shop.carts", "k", 3, 3 * item.length],
    ["b", "_default.logs", "k", 2, 2 * item.length],
    ["c", null, "k", 1, item.length],
  ]);
});

test("a manifest in Snappy names its collections", () => {
  const scopes = [{ uid: "8", name: "shop", collections: [{ uid: "9", name: "carts" }] }];
  const value = deflate(Buffer.from(JSON.stringify({ scopes })));
  const manifest = assemble({ magic: 0x81, opcode: 0xba, datatype: 0x03, value });
  const stats = statsOf(feed(1, "a", manifest, mutation("\x09k")), { collections: true });
  expect(stats.collections).toMatchObject([{ collection: 9, collection_name: "shop.carts" }]);
});

test("the largest values list a key once, and odd keys stay text within 80 columns", () => {
  const odd = `\xff\x1b[2J${"x".repeat(200)}`;
  const items = [mutation("a", 50), mutation(odd, 70), mutation("a", 90, 2n ** 63n), mutation("b", 60)];
  const stats = statsOf(feed(1, "a", ...items), { top: 2 });
  expect(stats.largest_values.map((row) => [row.key, row.value_bytes, row.seqno])).toEqual([
    ["a", 90, "9223372036854775808"],
    [`\\xff\\x1b[2J${"x".repeat(200)}`, 70, "1"],
  ]);
  for (const line of textOf(stats)) expect(line).toMatch(/^[ -~]{0,80}$/);
});

test("a hot key that comes after too many others is found, and said to be approximate", { tags: "long" }, () => {
  const cold = Array.from({ length: STATS_LIMITS.keys + 1 }, (_, index) => mutation(`k${index}`));
  const stats = statsOf([...feed(1, "a"), data(1, "server", Buffer.concat(cold), ...Array(9).fill(mutation("hot")))]);
  expect(stats.hottest_keys[0]).toMatchObject({ key: "hot", items: 9, items_error: 1 });
  expect(stats.approximate).toEqual({ key_items: 1 });
  expect(textOf(stats).join("\n")).toMatch(/>=9 .*hot[\s\S]*Approximate/);
});

test("the sketch's bounds hold the true counts", () => {
  const sketch = new HeavyHitters(64, 8, "items");
  const truth = new Map();
  for (let step = 1; step <= 20_000; step++) {
    const key = String(Math.floor(5000 / (1 + ((step * 7919) % 4999)) ** (step % 3 ? 0.5 : 1)));
    truth.set(key, (truth.get(key) ?? 0) + 1);
    sketch.add({ bucket: 0, collection: 0, bytes: Buffer.from(key), start: 0, end: key.length }, 1);
  }
  const kept = new Map(sketch.top(64).map((row) => [String(row.key), row]));
  expect(sketch.floor).toBeGreaterThan(0);
  expect(sketch.floor).toBeLessThanOrEqual((2 * 20_000) / 64);
  for (const [key, count] of truth) {
    const { items = 0, error = sketch.floor } = kept.get(key) ?? {};
    expect(count).toBeGreaterThanOrEqual(items);
    expect(count).toBeLessThanOrEqual(items + error);
  }
});

test("the command filters, cuts its lists and shows no credential", { tags: "long" }, async () => {
  const run = await dcpscope(["stats", "--json", "--top", "2", "--filter", "vbucket == 17", capture("backfill")]);
  const stats = JSON.parse(run.stdout);
  expect(stats.total.items).toBe(TRUTH.backfill.items[60678][17]);
  expect(stats.hottest_keys).toHaveLength(2);
  for (const password of PASSWORDS) expect(run.stdout).not.toContain(password);
  expect(await dcpscope(["stats", "--top", "1001", capture("backfill")])).toMatchObject({ code: 2, stdout: "" });
});
