import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { encodeFrame } from "../../dissectors/encode.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { systemClock as clock } from "../../src/base/clock.ts";
import { analyse, startProxy } from "../../src/index.ts";
import { Observer } from "../../src/live/observer.ts";
import { TcpProxy } from "../../src/proxy/proxy.ts";
import { scratch } from "../helpers/captures.ts";
import { agreeableProducer, dial, echoServer, listening, managed, node, until } from "../helpers/sockets.ts";

const RAW = { dissecting: false };
const sha = (bytes) => createHash("sha1").update(bytes).digest("hex");

async function throughProxy(options = {}) {
  const upstream = await node(undefined, RAW);
  const proxy = await managed(startProxy({ upstream: upstream.address, ...options }));
  const client = await dial(proxy.port, RAW);
  return { client, server: await upstream.accepted(), proxy };
}

async function watchedProxy(upstream, analysis = new Analysis({ bounded: true })) {
  const observer = new Observer({ analysis, clock });
  const proxy = await managed(new TcpProxy({ tap: observer, clock }));
  const { port } = await proxy.listen({ host: "127.0.0.1", port: 0 }, { host: "127.0.0.1", port: upstream.port });
  return { proxy, observer, port };
}

describe.each([
  ["plain", {}],
  ["with a rule that never fires", { faults: ["drop when vbucket == 9999 and key == 'never'"] }],
  ["rewriting maps", { cluster: true }],
])("%s", (_mode, options) => {
  describe.each([
    ["client", "server"],
    ["server", "client"],
  ])("from the %s", (near, far) => {
    test("frames and bytes that are not frames pass unchanged", { tags: "long" }, async () => {
      const ends = await throughProxy(options);
      const sent = Buffer.concat([
        encodeFrame("mutation", { key: "k", fields: { value: randomBytes(3e6) } }),
        Buffer.from("GET /"),
        randomBytes(3e6),
      ]);
      ends[near].socket.end(sent);
      await until(() => ends[far].ending);
      expect(sha(ends[far].received)).toBe(sha(sent));
    });

    test("a half-close arrives as one, and the other direction stays open", async () => {
      const ends = await throughProxy(options);
      ends[near].socket.end(Buffer.of(0x80, 0x0a));
      await until(() => ends[far].ending);
      ends[far].socket.end("late answer");
      await until(() => ends[near].ending);
      expect([ends[far].ending, ends[far].received.length, `${ends[near].received}`]).toEqual([
        "fin",
        2,
        "late answer",
      ]);
    });

    test.each(["", "last words"])("a reset after %j arrives as a reset", async (words) => {
      const ends = await throughProxy(options);
      await until(() => ends.proxy.report().connections.length === 1);
      ends[near].socket.write(words);
      ends[near].socket.resetAndDestroy();
      await until(() => ends[far].ending);
      expect(ends.proxy.report().connections).toMatchObject([{ closed_by: near, closed_with: "rst" }]);
      // With data just before it, Node shows the far end a reset only at its next write.
      ends[far].socket.write("");
      await until(() => ends[far].socket.errored);
      expect(`${ends[far].received}`).toBe(words);
    });

    test("a reader that stops holds the writer back", { tags: "long" }, async () => {
      const ends = await throughProxy(options);
      const sent = randomBytes(64e6);
      ends[far].socket.pause();
      ends[near].socket.end(sent);
      await sleep(400);
      expect(ends.proxy.report().connections[0].bytes[near]).toBeLessThan(sent.length / 2);
      ends[far].socket.resume();
      await until(() => ends[far].ending);
      expect(sha(ends[far].received)).toBe(sha(sent));
    });
  });
});

test.each([{}, { cluster: true }])("without a rule, half a frame is not held (%j)", async (options) => {
  const { client, server } = await throughProxy(options);
  const half = encodeFrame("mutation", { key: "k", fields: { value: "x".repeat(100) } }).subarray(0, 80);
  server.socket.write(half);
  await until(() => client.received.length === 80);
  expect(client.received).toEqual(half);
});

test("IPv6 works on both sides", async () => {
  const proxy = await managed(startProxy({ listen: "[::1]:0", upstream: (await echoServer("::1")).address }));
  const client = await dial(proxy.port, { host: "::1", ...RAW });
  client.socket.end("six");
  await until(() => client.ending);
  expect([`${client.received}`, proxy.report().connections[0].client]).toEqual([
    "six",
    expect.stringMatching(/^\[::1\]:/),
  ]);
});

test("the live report equals that of the recording", async () => {
  const record = scratch("live.dcprec");
  const proxy = await managed(startProxy({ upstream: (await agreeableProducer()).address, record }));
  const client = await (await dial(proxy.port)).open();
  await client.request(7);
  await until(() => client.named("mutation").length === 3);
  await proxy.close();
  expect(proxy.report().streams).toMatchObject([{ vbucket: 7, items: 3 }]);
  expect(await analyse(record)).toEqual(proxy.report());
});

test("an exception in the analysis stops it, and not the traffic", async () => {
  const failing = new Analysis(
    {},
    {
      add() {
        throw new Error("planted");
      },
    },
  );
  const { port, observer } = await watchedProxy(await agreeableProducer(), failing);
  const client = await (await dial(port)).open();
  expect((await client.request(7)).status).toBe(0);
  expect([...observer.failures.values()]).toEqual([expect.stringMatching(/analysis has stopped: planted/)]);
});

test("500 connections with random chunks, pauses and resets deliver their bytes and leave nothing behind", {
  tags: "long",
}, async () => {
  const upstream = await listening(createServer({ allowHalfOpen: true }, (socket) => socket.pipe(socket)));
  const { proxy, observer, port } = await watchedProxy(upstream);
  const sockets = () => process.getActiveResourcesInfo().filter((kind) => kind === "TCPSocketWrap").length;
  const plans = fc.sample(
    fc.record({
      resets: fc.nat(4),
      steps: fc.array(fc.tuple(fc.integer({ min: 1, max: 30_000 }), fc.nat(15)), { minLength: 1, maxLength: 8 }),
    }),
    { seed: 7, numRuns: 500 },
  );
  const exchange = async ({ resets, steps }, socket) => {
    const size = steps.reduce((sum, [length]) => sum + length, 0);
    const sent = Buffer.alloc(size, encodeFrame("set", { key: "k", fields: { value: randomBytes(900) } }));
    const received = [];
    socket.on("data", (chunk) => received.push(chunk));
    let at = 0;
    for (const [length, pause] of steps) {
      socket.pause().write(sent.subarray(at, at + length));
      at += length;
      await sleep(pause);
      socket.resume();
    }
    if (resets === 0) socket.resetAndDestroy();
    else socket.end();
    await once(socket, "close");
    const echoed = Buffer.concat(received);
    return echoed.equals(resets === 0 ? sent.subarray(0, echoed.length) : sent);
  };
  const clients = [];
  while (clients.length < plans.length) {
    clients.push(connect({ port, host: "127.0.0.1", allowHalfOpen: true }));
    await until(() => clients.length % 100 !== 0 || proxy.openConnections === clients.length);
  }
  expect(await Promise.all(plans.map((plan, index) => exchange(plan, clients[index])))).not.toContain(false);
  await until(() => proxy.openConnections === 0 && upstream.sockets.size === 0 && sockets() === 0);
  expect(observer.analysis.connections.filter(({ over }) => !over)).toEqual([]);
  expect(observer.failures.size).toBe(0);
});
