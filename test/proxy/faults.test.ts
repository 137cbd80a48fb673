import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { analyse, startProxy } from "../../src/index.ts";
import { FaultRule } from "../../src/proxy/fault-rules.ts";
import { scratch } from "../helpers/captures.ts";
import { agreeableProducer, dial, managed, until } from "../helpers/sockets.ts";

async function withFault(rule) {
  const upstream = await agreeableProducer();
  const record = scratch("faults.dcprec");
  const proxy = await managed(startProxy({ upstream: upstream.address, faults: [rule], record }));
  const connect = async () => (await dial(proxy.port)).open();
  const client = await connect();
  return { client, connect, proxy, record, server: await upstream.accepted() };
}

const streamed = (client) => client.named("snapshot_marker", "mutation").map(({ key }) => key ?? "marker");

test.each([
  ['cut-after when name == "snapshot_marker"', ["marker"]],
  ["cut-before when by_seqno == 2", ["marker", "k1"]],
])("%s closes both ends at an exact boundary", async (rule, expected) => {
  const { client, server } = await withFault(rule);
  await client.request(7);
  await until(() => client.ending && server.ending);
  expect(streamed(client)).toEqual(expected);
  expect(client.received.length).toBe(client.frames.reduce((sum, { length }) => sum + length, 0));
});

test("once lets the client recover, and the fault is in the recording", async () => {
  const { client, connect, proxy, record } = await withFault('cut-after when name == "snapshot_marker" once');
  await client.request(7);
  const second = await connect();
  await second.request(7);
  await until(() => streamed(second).length === 4);
  await proxy.close();
  expect((await analyse(record)).findings).toMatchObject([
    { code: "fault-injected", vbuckets: [7], count: 1 },
    { code: "snapshot-cut", caused_by: 0 },
  ]);
});

test.each([
  ['cut-after when name == "snapshot_marker"', "snapshot-cut", "injected fault cut"],
  ['reply rollback 4 when name == "stream_request" and not response', "rollback", "A fault rule made the proxy"],
])("%s is still the cause when typed with a leading space", async (rule, code, words) => {
  const { client, proxy } = await withFault(` ${rule}`);
  await client.request(7, code === "rollback" ? { start_seqno: 9, snap_end_seqno: 9 } : {});
  if (code === "snapshot-cut") await until(() => client.ending);
  await proxy.close();
  expect(proxy.report().findings).toMatchObject([
    { code: "fault-injected", message: expect.stringContaining(`injected: ${rule} (`) },
    { code, caused_by: 0, message: expect.stringContaining(words) },
  ]);
});

test("drop with every N removes just those frames", async () => {
  const { client } = await withFault('drop when name == "mutation" every 2');
  await client.request(7);
  await client.request(8);
  await client.ask("kv_noop");
  expect(streamed(client)).toEqual(["marker", "k1", "k3", "marker", "k2"]);
});

test("dropped buffer acks never reach the producer", async () => {
  const { client, server } = await withFault('drop when name == "buffer_ack"');
  client.send("buffer_ack", { fields: { bytes: 1 } });
  await client.ask("kv_noop");
  expect(server.frames.map(({ name }) => name)).toEqual(["hello", "open", "kv_noop"]);
});

test("delay holds a frame and all behind it, a FIN included", { tags: "long" }, async () => {
  const { client, server } = await withFault("delay 300ms when by_seqno == 2");
  const asked = performance.now();
  await client.request(7);
  server.socket.end();
  await until(() => streamed(client).includes("k2"));
  expect(performance.now() - asked).toBeGreaterThanOrEqual(295);
  await until(() => client.ending);
  expect(streamed(client)).toEqual(["marker", "k1", "k2", "k3"]);
});

test("stall stops one direction for good, and the connection can still be closed", { tags: "long" }, async () => {
  const { client, server } = await withFault("stall when by_seqno == 2");
  await client.request(7);
  client.send("kv_noop");
  await until(() => server.named("kv_noop").length === 1);
  await sleep(100);
  expect([streamed(client), client.frames.at(-1).key, client.ending]).toEqual([["marker", "k1"], "k1", null]);
  client.socket.end();
  await until(() => server.ending);
  server.socket.end();
  await until(() => client.ending);
});

test("reply answers in the producer's place", { tags: "long" }, async () => {
  const { client, server, proxy } = await withFault(
    'reply rollback 4 when name == "stream_request" and not response once',
  );
  expect(await client.request(7, { start_seqno: 9, snap_end_seqno: 9 })).toMatchObject({
    status: 0x23,
    opaque: "0x00000107",
    fields: { rollback_seqno: "4" },
  });
  expect(server.named("stream_request")).toEqual([]);
  expect((await client.request(7)).status).toBe(0);
  expect(proxy.report().findings.map(({ code }) => code)).toEqual(["fault-injected", "rollback"]);
});

test("end-stream ends it for both ends, and keeps the window whole", { tags: "long" }, async () => {
  const { client, server } = await withFault("end-stream too_slow when vbucket == 7 and by_seqno == 2 once");
  await client.request(7);
  await until(() => client.named("stream_end").length === 1);
  await client.request(7);
  await until(() => streamed(client).length === 6);
  expect(streamed(client)).toEqual(["marker", "k1", "marker", "k1", "k2", "k3"]);
  expect(client.named("stream_end")).toMatchObject([
    { vbucket: 7, opaque: "0x00000107", fields: { reason: "too_slow" } },
  ]);
  expect([server.named("close_stream"), client.named("close_stream")]).toMatchObject([[{ vbucket: 7 }], []]);
  // Two mutations of 57 bytes were withheld, and the consumer will acknowledge a Stream End of 28.
  expect(server.named("buffer_ack").reduce((sum, { fields }) => sum + fields.bytes, 0)).toBe(2 * 57 - 28);
});

test("reply on a response replaces its status", { tags: "long" }, async () => {
  const { client } = await withFault('reply 0x86 when name == "kv_noop" and response');
  expect((await client.ask("kv_noop")).status).toBe(0x86);
});

test.each([
  ["drop", 5, "ACTION when FILTER"],
  ["dorp when frame > 1", 1, 'did you mean "drop"'],
  ["delay soon when frame > 1", 7, "a time such as"],
  ["reply rolback when frame > 1", 7, 'did you mean "rollback"'],
  ["end-stream too_slo when frame > 1", 12, 'did you mean "too_slow"'],
  ["drop when vbuckt == 1", 11, 'did you mean "vbucket"'],
  ["drop when frame > 1 every 0", 21, "from 1"],
])("%s is a mistake at column %i", (rule, column, words) => {
  expect(() => new FaultRule(rule)).toThrow(
    expect.objectContaining({ column, message: expect.stringContaining(words) }),
  );
});
