// The proxy as a process: what it prints, and how it fails.
/** @module-tag long */
import { execFileSync } from "node:child_process";
import { constants, createReadStream, existsSync, openSync, readdirSync, readFileSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { encodeFrame } from "../../dissectors/encode.ts";
import { analyse } from "../../src/index.ts";
import { scratch } from "../helpers/captures.ts";
import { dcpscope, proxyTo, serving } from "../helpers/cli.ts";
import { freePort } from "../helpers/free-port.ts";
import { agreeableProducer, dial, echoServer, node, until } from "../helpers/sockets.ts";

async function streamThrough(port) {
  const client = await (await dial(port)).open();
  await client.request(7);
  await until(() => client.named("mutation").length === 3);
  return client;
}

test.each(["SIGINT", "SIGTERM"])("%s flushes the recording, prints the report and exits 0", async (signal) => {
  const record = scratch("a.dcprec");
  const proxy = await proxyTo((await agreeableProducer()).address, "--record", record, "--json");
  await (await streamThrough(proxy.port)).ask("sasl_auth", { key: "PLAIN", fields: { payload: "\0u\0hunter2" } });
  const { code, stdout } = await proxy.stop(signal);
  expect([code, JSON.parse(stdout).frames, (await analyse(record)).frames]).toEqual([0, 12, 12]);
  expect(readFileSync(record, "latin1")).toContain("PLAIN**********");
});

test("after SIGKILL the recording holds all but the last second", async () => {
  const record = scratch("a.dcprec");
  const proxy = await proxyTo((await agreeableProducer()).address, "--record", record);
  await streamThrough(proxy.port);
  await sleep(1000);
  await proxy.stop("SIGKILL");
  expect((await analyse(record)).streams).toMatchObject([{ items: 3 }]);
});

test("each pair of --listen and --upstream is its own route", async () => {
  const [a, b] = [await agreeableProducer(), await agreeableProducer()];
  const proxy = await serving([
    "proxy",
    "--listen",
    "0",
    "--upstream",
    a.address,
    "--listen",
    "0",
    "--upstream",
    b.address,
  ]);
  await streamThrough(proxy.ports[1]);
  expect([a.ends.length, b.ends.length]).toEqual([0, 1]);
});

test("a wait is printed and counted while the connection is silent, and cleared when it ends", {
  tags: "long",
}, async () => {
  const proxy = await proxyTo((await agreeableProducer()).address, "--metrics", "0");
  const scrape = async () => (await fetch(/http:\S+/.exec(proxy.stderr)[0])).text();
  const client = await (await dial(proxy.port)).open({ controls: { connection_buffer_size: "200" } });
  await client.request(7);
  await until(() => proxy.stdout.includes("warning flow-control-stall"));
  expect(await scrape()).toMatch(/state="stalled"\} 1\n.*code="flow-control-stall",severity="warning"\} 1\n/s);
  client.send("buffer_ack", { fields: { bytes: 100 } });
  await until(() => proxy.stdout.includes("cleared flow-control-stall"));
  expect(await scrape()).toMatch(/state="stalled"\} 0\n.*code="flow-control-stall",severity="warning"\} 0\n/s);
  expect(proxy.code).toBe(null);
});

test("a busy port is a clear error that leaves no recording behind", async () => {
  const { port, address } = await echoServer();
  const record = scratch("a.dcprec");
  const run = await dcpscope([
    "proxy",
    "--listen",
    `${port}`,
    "--upstream",
    `127.0.0.1:${await freePort()}`,
    "--record",
    record,
  ]);
  expect([run.code, run.stderr, existsSync(record)]).toEqual([
    2,
    `dcpscope: cannot listen on ${address}: the address is already in use\n`,
    false,
  ]);
});

test("a refused upstream is named, the client is let go, and the proxy carries on", async () => {
  const upstream = `127.0.0.1:${await freePort()}`;
  const proxy = await proxyTo(upstream);
  const client = await dial(proxy.port);
  await until(
    () => client.ending && proxy.stderr.includes(`cannot connect to upstream ${upstream}: connection refused`),
  );
  expect((await proxy.stop()).code).toBe(0);
});

test("a full disk stops the recording loudly, traffic flows on, and the exit code is 2", async () => {
  const proxy = await proxyTo((await agreeableProducer()).address, "--record", "/dev/full", "--force");
  await until(() => proxy.stderr.includes("ERROR: the recording has stopped: cannot write /dev/full: no space left"));
  await streamThrough(proxy.port);
  expect((await proxy.stop()).code).toBe(2);
});

test("a slow disk holds the traffic back, and loses none of it", async () => {
  const pipe = scratch("pipe");
  execFileSync("mkfifo", [pipe]);
  const unread = openSync(pipe, constants.O_RDWR);
  const upstream = await node(undefined, { dissecting: false });
  const proxy = await proxyTo(upstream.address, "--record", pipe, "--force");
  const client = await dial(proxy.port, { dissecting: false });
  const total = 96e6;
  (await upstream.accepted()).socket.end(
    Buffer.alloc(total, encodeFrame("get", { status: 0, fields: { value: "x".repeat(972) } })),
  );
  await sleep(1500);
  expect(client.socket.bytesRead).toBeLessThan(total / 2);
  const disk = createReadStream("", { fd: unread, end: total }).resume();
  await until(() => client.ending && disk.closed);
  expect(client.socket.bytesRead).toBe(total);
});

test("recordings rotate by size, with a cap on the files kept", async () => {
  const record = scratch("a.dcprec");
  const proxy = await proxyTo(
    (await agreeableProducer()).address,
    "--record",
    record,
    "--rotate-size",
    "1K",
    "--rotate-keep",
    "3",
  );
  const client = await streamThrough(proxy.port);
  for (let vbucket = 10; vbucket < 40; vbucket++) await client.request(vbucket);
  await proxy.stop();
  const files = readdirSync(dirname(record)).map((file) => `${dirname(record)}/${file}`);
  expect(files.map((file) => statSync(file).size < 2048)).toEqual([true, true, true]);
  expect((await analyse(files)).streams.at(-1)).toMatchObject({ vbucket: 39 });
});

test("metrics count the traffic, under labels that do not grow with it", async () => {
  const proxy = await proxyTo((await agreeableProducer()).address, "--metrics", "0");
  const scrape = async () => (await fetch(/http:\S+/.exec(proxy.stderr)[0])).text();
  const series = (text) => text.replace(/ \S+$/gm, "");
  const before = await scrape();
  await streamThrough(proxy.port);
  const after = await scrape();
  expect(after).toMatch(
    /dcpscope_frames_total 10\n.*dcpscope_items_total 3\n.*dcpscope_vbuckets\{state="streaming"\} 1\n/s,
  );
  expect(series(after)).toBe(series(before));
});
