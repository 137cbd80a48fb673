// An upstream that the proxy cannot reach is a fact of the session, not only a message.
import { readdirSync } from "node:fs";
import { createServer } from "node:net";
import { dirname } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { systemClock } from "../../src/base/clock.ts";
import { analyse, startProxy } from "../../src/index.ts";
import { TcpProxy } from "../../src/proxy/proxy.ts";
import { dial as dialUpstream } from "../../src/proxy/sockets.ts";
import { mark } from "../../src/wire/events.ts";
import { GapTaker } from "../../src/wire/gap.ts";
import { eventsOf, scratch } from "../helpers/captures.ts";
import { proxyTo } from "../helpers/cli.ts";
import { freePort } from "../helpers/free-port.ts";
import { agreeableProducer, dial, listening, managed, until } from "../helpers/sockets.ts";

const told = ({ story }) => story.map(({ text }) => text);
const loopback = (port) => ({ host: "127.0.0.1", port });

async function knock(port) {
  const client = await dial(port).catch(() => ({ ending: "reset" }));
  await until(() => client.ending);
}

test("refusals are in the live story and in the recording", { tags: "long" }, async () => {
  const record = scratch("a.dcprec");
  const proxy = await managed(startProxy({ upstream: `127.0.0.1:${await freePort()}`, record }));
  for (let round = 0; round < 3; round++) await knock(proxy.port);
  await until(() => /refused, 3 times/.test(told(proxy.report()).join()));
  await proxy.close();
  expect(told(await analyse(record))).toEqual([expect.stringMatching(/^a new connection was refused, 3 times/)]);
});

test("a rotated recording keeps them", { tags: "long" }, async () => {
  const [record, port] = [scratch("a.dcprec"), await freePort()];
  const node = await agreeableProducer();
  const flags = ["--listen", `${port}`, "--upstream", `127.0.0.1:${await freePort()}`];
  const proxy = await proxyTo(node.address, ...flags, "--record", record, "--rotate-size", "1KB");
  await until(() => proxy.stderr.includes(`:${port}`));
  const client = await (await dial(proxy.port)).open();
  for (let vbucket = 0; vbucket < 8; vbucket++) {
    await client.request(vbucket);
    await knock(port);
  }
  await proxy.stop();
  expect(readdirSync(dirname(record)).length).toBeGreaterThan(1);
  expect((await eventsOf(dirname(record))).filter(({ outcome }) => outcome === "refused")).toHaveLength(8);
});

test("a gap keeps them, and its own times do not go back to theirs", () => {
  const events = [];
  const gap = new GapTaker({
    cause: "disk",
    emit: (event) => events.push(event),
    hasRoom: () => true,
    lacking: String,
  });
  const failed = mark(1, "dial", { client: "a:1", server: "b:2", outcome: "unanswered" });
  gap.begin();
  gap.push({ type: "data", time: 10, connection: 1, from: "client", bytes: Buffer.alloc(3) });
  gap.push(failed);
  gap.end();
  expect(events).toMatchObject([{ type: "gap", time: 10, length: 3 }, failed]);
});

test("an upstream that does not speak TLS has failed, not refused", async () => {
  const upstream = await listening(createServer((socket) => socket.end("no TLS here\n")));
  const events = [];
  const tap = { push: (event) => events.push(event), congestion: () => null };
  const proxy = new TcpProxy({ tap, clock: systemClock, upstreamTls: { insecure: true } });
  onTestFinished(() => proxy.close());
  await knock((await proxy.listen(loopback(0), loopback(upstream.port))).port);
  expect(events.filter(({ kind }) => kind === "dial")).toMatchObject([{ outcome: "failed", server: upstream.address }]);
});

test("a dial that runs out of time is unanswered", async () => {
  const { port } = await listening(createServer());
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  const dialling = dialUpstream(loopback(port), undefined);
  vi.runAllTimers();
  await expect(dialling).rejects.toMatchObject({ outcome: "unanswered" });
});
