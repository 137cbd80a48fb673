// The `reply` fault: its place among the real replies, and the stream that a replaced reply leaves behind.
import { expect, test } from "vitest";
import { assemble, encodeFrame } from "../../dissectors/encode.ts";
import { LOG, NO_END } from "../../scripts/drivers/dialogue.ts";
import { startCluster, startProxy } from "../../src/index.ts";
import { dial, managed, node, until } from "../helpers/sockets.ts";

const MANUALS_RULE = 'reply rollback when name == "stream_request" and not response and vbucket == 7 once';
const REPLACE = 'reply rollback when name == "stream_request" and response once';

/** The test answers for the node by hand. */
async function between(...faults) {
  const upstream = await node();
  const proxy = await managed(startProxy({ upstream: upstream.address, faults }));
  const client = await dial(proxy.port);
  return { client, server: await upstream.accepted() };
}

const request = (vbucket, opaque = vbucket, fields = {}) =>
  encodeFrame("stream_request", { vbucket, opaque, fields: { end_seqno: NO_END, ...fields } });
const pipeline = (end, ...frames) => end.socket.write(Buffer.concat(frames));
const accept = (server, frame) => server.reply(frame, { failover_log: LOG });

async function received(end, count) {
  await until(() => end.frames.length >= count);
  return end.frames;
}
const opaques = async (end, count) => (await received(end, count)).map(({ opaque }) => Number(opaque));

test.each([
  ["alone", []],
  ["behind a delayed reply", ["delay 50ms when response once"]],
  ["behind a delayed request", ["delay 50ms when vbucket == 6"]],
  ["itself delayed", ["delay 50ms when vbucket == 7"]],
])("a made-up reply keeps its place: %s", { tags: "long" }, async (_, rules) => {
  const { client, server } = await between(...rules, MANUALS_RULE);
  pipeline(client, ...[5, 6, 7, 8].map((vbucket) => request(vbucket)));
  for (const frame of await received(server, 3)) accept(server, frame);
  expect(await opaques(client, 4)).toEqual([5, 6, 7, 8]);
  expect(client.frames.map(({ status }) => status)).toEqual([0, 0, 0x23, 0]);
});

test("it keeps its place among requests that share an opaque, and needs no later reply", async () => {
  const { client, server } = await between(MANUALS_RULE);
  pipeline(client, request(5, 0), request(6, 0), request(7, 0));
  for (const frame of await received(server, 2)) accept(server, frame);
  expect((await received(client, 3)).map(({ status }) => status)).toEqual([0, 0, 0x23]);
});

test.each(["drop when vbucket == 6", "drop when response"])("it does not wait for ever after %s", async (rule) => {
  const { client, server } = await between(rule, MANUALS_RULE);
  server.onFrame = (frame) => accept(server, frame);
  pipeline(client, request(6), request(7));
  expect(await opaques(client, 1)).toEqual([7]);
});

test.each([
  ["answered", [1, 7]],
  ["not answered", [7]],
])("it follows a quiet request that is %s", async (_, expected) => {
  const { client, server } = await between(MANUALS_RULE);
  pipeline(client, encodeFrame("getq", { key: "k", opaque: 1 }), request(7));
  const [quiet, fence] = await received(server, 2);
  if (expected.includes(1)) server.reply(quiet);
  server.reply(fence);
  expect([fence.name, await opaques(client, expected.length)]).toEqual(["kv_noop", expected]);
});

test("it follows the last frame of statistics", async () => {
  const { client, server } = await between(MANUALS_RULE);
  pipeline(client, encodeFrame("stat", { opaque: 1 }), request(7));
  await received(server, 1);
  for (const key of ["a", "b", ""])
    pipeline(server, assemble({ magic: 0x81, opcode: 0x10, opaque: 1, key: Buffer.from(key) }));
  expect(await opaques(client, 4)).toEqual([1, 1, 1, 7]);
});

test("a reply made up for a node follows the client's earlier replies", async () => {
  const { client, server } = await between(MANUALS_RULE);
  pipeline(server, request(6), request(7), request(8));
  for (const frame of await received(client, 2)) accept(client, frame);
  expect(await opaques(server, 3)).toEqual([6, 7, 8]);
});

test.each([[null], [3]])("a replaced acceptance closes the stream with ID %s, unseen by the client", async (sid) => {
  const { client, server } = await between(REPLACE);
  const item = (vbucket, key) =>
    encodeFrame("mutation", { vbucket, opaque: 1, streamId: sid, key, fields: { by_seqno: 1 } });
  const ask = (vbucket) => request(vbucket, 1, sid ? { sid } : {});
  pipeline(client, ask(7), ask(8));
  const [refused, other] = await received(server, 2);
  const withheld = [
    item(7, "early"),
    item(7, "late"),
    encodeFrame("stream_end", { vbucket: 7, opaque: 1, streamId: sid, fields: { reason: 1 } }),
  ];
  accept(server, refused);
  pipeline(server, withheld[0]);
  await until(() => server.named("buffer_ack").length === 1);
  server.reply(server.named("close_stream")[0]);
  server.reply(server.named("buffer_ack")[0]);
  accept(server, other);
  pipeline(server, withheld[1], withheld[2], item(8, "other"));
  await received(client, 3);
  pipeline(client, ask(7));
  await until(() => server.named("stream_request").length === 3);
  accept(server, refused);
  pipeline(server, item(7, "again"));

  expect((await received(client, 5)).map(({ key, status }) => key ?? status)).toEqual([0x23, 0, "other", 0, "again"]);
  expect(server.named("close_stream").map((close) => [close.vbucket, close.stream_id])).toEqual([[7, sid]]);
  const acknowledged = server.named("buffer_ack").reduce((sum, { fields }) => sum + fields.bytes, 0);
  expect(acknowledged).toBe(Buffer.concat(withheld).length);
});

test("a replaced refusal closes nothing", async () => {
  const { client, server } = await between(REPLACE);
  server.onFrame = (frame) => server.reply(frame, {}, 0x02);
  expect((await client.request(7)).status).toBe(0x23);
  await client.ask("kv_noop");
  expect(server.named("close_stream")).toEqual([]);
});

test("after a replaced acceptance, a cluster with a small window serves the vBucket again", async () => {
  const cluster = await managed(startCluster({ vbuckets: 1, faults: [REPLACE] }));
  cluster.set("k", "x".repeat(2000));
  const client = await (await dial(cluster.port)).open({ controls: { connection_buffer_size: "1000" } });
  expect([(await client.request(0)).status, (await client.request(0)).status]).toEqual([0x23, 0]);
  await until(() => client.named("mutation").length > 0);
  expect(client.frames.slice(3).map(({ name }) => name)).toEqual([
    "stream_request",
    "stream_request",
    "snapshot_marker",
    "mutation",
  ]);
});

test("a stream may take the opaque of a replaced one whose end never came", async () => {
  const { client, server } = await between(REPLACE);
  server.onFrame = (frame) => frame.name === "stream_request" && accept(server, frame);
  await client.request(7);
  const { status, opaque } = await client.request(7);
  server.send("mutation", { vbucket: 7, opaque: Number(opaque), key: "k", fields: { by_seqno: 1 } });
  server.send("noop");
  await until(() => client.named("noop").length === 1);
  expect([status, client.named("mutation").length]).toEqual([0, 1]);
});
