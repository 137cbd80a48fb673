// A main thread that makes no progress costs a gap, and never the traffic.
/** @module-tag long */
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { encodeFrame } from "../../../dissectors/encode.ts";
import { ANALYSIS_STALL_MS, MAX_GAP_EVENTS, MAX_UNANALYSED_BYTES } from "../../../src/base/limits.ts";
import { analyse } from "../../../src/index.ts";
import { RingReader, RingWriter, ringMemory } from "../../../src/proxy/thread/event-ring.ts";
import { ProxyThread } from "../../../src/proxy/thread/proxy-thread.ts";
import { scratch } from "../../helpers/captures.ts";
import { serving } from "../../helpers/cli.ts";
import { agreeableProducer, dial, managed, node, until } from "../../helpers/sockets.ts";

const RAW = { dissecting: false };
const VALUE = "x".repeat(16_000);
const ITEMS = Math.ceil((2 * MAX_UNANALYSED_BYTES) / VALUE.length);

function snapshot(vbucket, first, count) {
  const stream = { vbucket, opaque: 0x100 + vbucket };
  const marker = { start_seqno: first, end_seqno: first + count - 1, flags: 1 };
  return Buffer.concat([
    encodeFrame("snapshot_marker", { ...stream, fields: marker }),
    ...Array.from({ length: count }, (_, index) =>
      encodeFrame("mutation", { ...stream, key: `k${index}`, fields: { by_seqno: first + index, value: VALUE } }),
    ),
  ]);
}

test.each([
  ["an endless loop", ""],
  ["a call that blocks", "Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50)"],
])("through %s traffic flows, and the gap is told and blames no peer", async (_what, wait) => {
  const [upstream, record, free] = [await agreeableProducer(), scratch("a.dcprec"), scratch("free")];
  const planted = `const fs = require("fs");
    process.on("SIGUSR2", () => { fs.writeSync(2, "planted\\n"); while (!fs.existsSync(${JSON.stringify(free)})) ${wait}; });`;
  const proxy = await serving(
    ["proxy", "--listen", "0", "--upstream", upstream.address, "--record", record, "--metrics", "0", "--json"],
    { node: ["-r", scratch("planted.cjs", planted)] },
  );
  const [client, leaving] = [await (await dial(proxy.port)).open(), await dial(proxy.port)];
  await client.request(7);
  await leaving.ask("hello", { fields: { features: [] } });
  proxy.child.kill("SIGUSR2");
  await until(() => proxy.stderr.includes("planted"));

  upstream.ends[0].socket.write(snapshot(7, 4, ITEMS));
  await until(() => client.frames.at(-1).key === `k${ITEMS - 1}`);
  await until(() => proxy.stderr.includes("the analysis has made no progress for 2 s"));
  await client.request(8);
  await (await dial(proxy.port)).ask("hello", { fields: { features: [] } });
  leaving.socket.resetAndDestroy();
  await until(() => upstream.ends[1].ending);

  writeFileSync(free, "");
  await until(() => /has resumed, with .* in 1 gap/.test(proxy.stderr));
  upstream.ends[0].socket.write(snapshot(7, 4 + ITEMS, 5));
  await until(() => client.named("mutation").length === ITEMS + 11);
  const metrics = await (await fetch(/http:\S+/.exec(proxy.stderr)[0])).text();
  const { code, stdout, stderr } = await proxy.stop("SIGTERM");
  expect([code, /analysis_gaps_total (\d+)/.exec(metrics)[1]]).toEqual([0, "1"]);
  expect(stderr).not.toMatch(/Z (error|warning) (?!bytes-missing|limit-reached)/);
  const skipped = Number(/analysis_skipped_bytes_total (\d+)/.exec(metrics)[1]);
  expect(skipped).toBeGreaterThan(MAX_UNANALYSED_BYTES / 2);
  for (const { findings, streams, connections } of [JSON.parse(stdout), await analyse(record)]) {
    expect(new Set(findings.map(({ code }) => code))).toEqual(new Set(["bytes-missing", "limit-reached"]));
    expect(streams).toMatchObject([{ vbucket: 7, last_seqno: `${ITEMS + 8}` }]);
    expect(connections.map(({ closed_by }) => closed_by)).toEqual([null, "client", null]);
  }
});

test("a main thread that waits for a slow disk is not stuck, however long it waits", async () => {
  const upstream = await node(undefined, RAW);
  const congested = new Promise(() => {});
  const proxy = await managed(new ProxyThread({ tap: { push() {}, congestion: () => congested } }));
  const at = await proxy.listen({ host: "127.0.0.1", port: 0 }, { host: "127.0.0.1", port: upstream.port });
  const client = await dial(at.port, RAW);
  (await upstream.accepted()).socket.end(Buffer.alloc(2 * MAX_UNANALYSED_BYTES));
  await until(() => client.socket.bytesRead > 0.9 * MAX_UNANALYSED_BYTES);
  await sleep(1.5 * ANALYSIS_STALL_MS);
  expect(client.socket.bytesRead).toBeLessThan(1.1 * MAX_UNANALYSED_BYTES);
});

test("a gap accounts for every byte and every connection, within a limit on what it keeps", async () => {
  const memory = ringMemory(64 * 1024);
  const [writer, reader] = [new RingWriter(memory, { wakeReader() {} }), new RingReader(memory)];
  const data = (time) => ({ type: "data", time, connection: 0, from: "server", bytes: Buffer.alloc(1000) });
  for (let time = 1; time <= 100; time++) writer.push(data(time));
  await writer.congestion();
  for (let time = 101; time <= 200; time++) writer.push(data(time));
  for (let connection = 1; connection <= MAX_GAP_EVENTS + 500; connection++)
    writer.push({ type: "open", time: 201, connection });
  const events = [];
  const takeAll = () => {
    for (let event = reader.take(); event; event = reader.take()) events.push(event);
  };
  takeAll();
  // The ring is empty, and the present is still that of the first event that did not fit.
  expect(reader.oldestTime).toBe(events.length + 1);
  await until(() => takeAll() ?? reader.oldestTime === null);
  takeAll();
  expect(events.reduce((sum, { bytes, length }) => sum + (bytes?.length ?? length ?? 0), 0)).toBe(200_000);
  const opened = events.filter(({ type }) => type === "open").length;
  expect(opened).toBeLessThanOrEqual(MAX_GAP_EVENTS);
  expect(events.map(({ text }) => text)).toContain(
    `The analysis lacks ${MAX_GAP_EVENTS + 500 - opened} connections that began while it was stuck.`,
  );
});
