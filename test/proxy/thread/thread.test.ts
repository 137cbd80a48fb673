// The forwarding thread, and the ring through which the main thread hears of the traffic.
import { spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { encodeFrame } from "../../../dissectors/encode.ts";
import { systemClock } from "../../../src/base/clock.ts";
import { MAX_UNANALYSED_BYTES } from "../../../src/base/limits.ts";
import { startProxy } from "../../../src/index.ts";
import { RingReader, RingWriter, ringMemory } from "../../../src/proxy/thread/event-ring.ts";
import { ProxyThread } from "../../../src/proxy/thread/proxy-thread.ts";
import { kept, mark } from "../../../src/wire/events.ts";
import { freePort } from "../../helpers/free-port.ts";
import { agreeableProducer, dial, managed, node, until } from "../../helpers/sockets.ts";

const RAW = { dissecting: false };
const loopback = (port) => ({ host: "127.0.0.1", port });

async function tapped(upstream, { congestion = () => null, ...options } = {}) {
  const events = [];
  const proxy = await managed(
    new ProxyThread({ tap: { push: (event) => events.push(kept(event)), congestion }, ...options }),
  );
  return { proxy, events, at: await proxy.listen(loopback(0), loopback(upstream.port)) };
}

test("events of every size come out of a small ring whole and in order", { tags: "long" }, async () => {
  const memory = ringMemory(1000);
  const [writer, reader] = [new RingWriter(memory, { wakeReader() {} }), new RingReader(memory)];
  const sent = Array.from({ length: 600 }, (_, time) =>
    time % 7 === 0
      ? mark(time, "clocks", "é")
      : {
          type: "data",
          time,
          connection: time,
          from: time % 2 ? "client" : "server",
          bytes: randomBytes((time * 37) % 400),
        },
  );
  const received = [];
  const take = () => {
    const event = reader.take();
    return event && received.push(kept(event));
  };
  for (const event of sent) {
    writer.push(event);
    if (event.time % 3 > 0) take();
    while (writer.congestion()) take() || (await sleep(1));
  }
  while (take());
  expect(received).toEqual(sent);
});

test("traffic flows while the main thread is blocked, and report() then has all of it", { tags: "long" }, async () => {
  const port = await freePort();
  const proxy = await managed(startProxy({ upstream: `127.0.0.1:${port}` }));
  const bothEnds = `
    net.createServer((socket) => socket.pipe(socket)).listen(${port}, "127.0.0.1", () =>
      net.connect(${proxy.port}, "127.0.0.1").on("data", () => process.exit(7)).write("${encodeFrame("noop").toString("hex")}", "hex"));`;
  const { status } = spawnSync(process.execPath, ["-e", bothEnds], { timeout: 20_000 });
  expect([status, proxy.report().frames]).toEqual([7, 2]);
});

test("a congested tap holds the sender and loses nothing, and the hold is among the events", {
  tags: "long",
}, async () => {
  let release = () => {};
  let congested = new Promise((resolve) => {
    release = resolve;
  });
  const upstream = await node(undefined, RAW);
  const { proxy, events, at } = await tapped(upstream, { congestion: () => congested });
  const client = await dial(at.port, RAW);
  const sent = Buffer.alloc(2 * MAX_UNANALYSED_BYTES, randomBytes(100_003));
  (await upstream.accepted()).socket.end(sent);
  await until(() => client.socket.bytesRead > 0.9 * MAX_UNANALYSED_BYTES);
  await sleep(300);
  const released = systemClock();
  expect(client.socket.bytesRead).toBeLessThan(1.1 * MAX_UNANALYSED_BYTES);
  expect(proxy.now()).toBeLessThan(released - 250_000);
  congested = null;
  release();
  await until(() => client.ending);
  proxy.drain();
  const seen = Buffer.concat(events.flatMap(({ bytes }) => bytes ?? []));
  expect([client.received.equals(sent), seen.equals(sent)]).toEqual([true, true]);
  expect(events.find(({ state }) => state === "held").time).toBeLessThan(released);
  const times = events.map(({ time }) => time);
  expect(times).toEqual(times.toSorted((a, b) => a - b));
});

test("a rule is added to an open connection, and removed again", { tags: "long" }, async () => {
  const { proxy, events, at } = await tapped(await agreeableProducer(), { framed: true });
  const client = await (await dial(at.port)).open();
  const rule = 'reply busy when name == "stream_request"';
  await proxy.addFault(rule);
  expect((await client.request(1)).status).toBe(0x85);
  expect([await proxy.removeFault(rule), await proxy.removeFault(rule)]).toEqual([true, false]);
  expect((await client.request(1)).status).toBe(0);
  proxy.drain();
  expect(events.filter(({ kind }) => kind === "fault")).toMatchObject([{ vbucket: 1 }]);
});

test("a proxy that was started without support for fault rules says so", { tags: "long" }, async () => {
  const { proxy } = await tapped(await agreeableProducer());
  await expect(proxy.addFault("drop when vbucket == 1")).rejects.toThrow("started without support for fault rules");
});
