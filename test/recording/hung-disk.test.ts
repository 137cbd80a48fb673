/** @module-tag long */
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { constants, openSync } from "node:fs";
import { Socket } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { encodeFrame } from "../../dissectors/encode.ts";
import { analyse } from "../../src/index.ts";
import { convert } from "../../src/recording/convert.ts";
import { LiveRecording } from "../../src/recording/live-recording.ts";
import { Sanitiser } from "../../src/recording/privacy/sanitiser.ts";
import { alarms, capture, eventsOf, scratch, TRUTH } from "../helpers/captures.ts";
import { proxyTo } from "../helpers/cli.ts";
import { dial, node, until } from "../helpers/sockets.ts";

const WRITE = encodeFrame("set", { key: "k", fields: { value: "v".repeat(1 << 20) } });
const LOGIN = encodeFrame("sasl_auth", { key: "PLAIN", fields: { payload: "\0admin\0hunter2" } });
const FLOOD = Buffer.concat(Array(40).fill(WRITE));

/** A disk that takes nothing until it is told to. */
function fifoAt(path) {
  spawnSync("mkfifo", [path]);
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  return () => {
    const reader = new Socket({ fd, writable: false });
    const chunks = [];
    onTestFinished(() => void reader.destroy());
    reader.on("data", (chunk) => chunks.push(chunk));
    return { reader, whole: once(reader, "end").then(() => Buffer.concat(chunks)) };
  };
}

async function recordingTo(path, ...flags) {
  const upstream = await node(undefined, { dissecting: false });
  const run = await proxyTo(upstream.address, "--record", path, "--force", "--metrics", "0", ...flags);
  const arrived = (bytes) =>
    until(() => upstream.ends.flatMap(({ chunks }) => chunks).reduce((sum, { length }) => sum + length, 0) === bytes);
  const metrics = async () => (await fetch(/http:\S+/.exec(run.stderr)[0])).text();
  return { run, upstream, arrived, metrics, client: await dial(run.port) };
}

test("a hung disk costs a gap, not the traffic, and the recording resumes", async () => {
  const path = scratch("r.dcprec");
  const wake = fifoAt(path);
  const { run, upstream, arrived, metrics, client } = await recordingTo(path);
  client.socket.write(Buffer.concat([FLOOD, LOGIN.subarray(0, 30)]));
  await arrived(FLOOD.length + 30);
  const brief = await dial(run.port);
  brief.socket.end(LOGIN);
  await arrived(FLOOD.length + 30 + LOGIN.length);
  upstream.ends[1].socket.end();
  await until(() => brief.ending);
  expect(await metrics()).toMatch(/recording_stalled 1\n.*recording_gaps_total 1\n/s);
  const { whole } = wake();
  await until(() => run.stderr.includes("has resumed"));
  client.socket.write(Buffer.concat([LOGIN.subarray(30), WRITE]));
  const sent = FLOOD.length + 2 * LOGIN.length + WRITE.length;
  await arrived(sent);
  expect(await run.stop()).toMatchObject({ code: 0, stderr: expect.stringContaining("the disk has accepted no data") });

  expect((await whole).includes("hunter2")).toBe(false);
  const copy = scratch("copy.dcprec", await whole);
  const events = await eventsOf(copy);
  expect(events.reduce((sum, { bytes, length = 0 }) => sum + (bytes?.length ?? length), 0)).toBe(sent);
  expect(events.filter(({ connection }) => connection === 2).map(({ type }) => type)).toEqual([
    "open",
    "gap",
    "close",
    "close",
  ]);
  expect(alarms(await analyse(copy))).toEqual(["bytes-missing"]);
}, 30_000);

test("a slow disk loses nothing", async () => {
  const path = scratch("r.dcprec");
  const wake = fifoAt(path);
  const { run, arrived, client } = await recordingTo(path);
  const { reader, whole } = wake();
  const slowUntil = Date.now() + 3000;
  reader.on("data", () => Date.now() < slowUntil && reader.pause() && setTimeout(() => reader.resume(), 300));
  client.socket.write(FLOOD);
  await arrived(FLOOD.length);
  expect(Date.now()).toBeGreaterThan(slowUntil);
  expect((await run.stop()).stderr).not.toContain("disk");
  expect((await analyse(scratch("copy.dcprec", await whole))).frames).toBe(40);
}, 30_000);

test("a next part that never opens holds up neither traffic nor shutdown", async () => {
  const path = scratch("r.dcprec");
  spawnSync("mkfifo", [path.replace(/dcprec$/, "000002.dcprec")]);
  const { run, arrived, client } = await recordingTo(path, "--rotate-size", "1M");
  client.socket.write(FLOOD);
  await arrived(FLOOD.length);
  expect(await run.stop("SIGTERM")).toMatchObject({ code: 2, stderr: expect.stringContaining("does not answer") });
}, 30_000);

const HEALTHY = [];
for (const name of Object.keys(TRUTH)) if (alarms(await analyse(capture(name))).length === 0) HEALTHY.push(name);

test.each(HEALTHY)("a gap anywhere in %s blames no peer", async (name) => {
  const events = await eventsOf(capture(name));
  for (const [from, to] of [
    [0, 0.3],
    [0.3, 0.6],
    [0.6, 2],
  ]) {
    const written = [];
    const push = (event) => written.push(event.bytes ? { ...event, bytes: Buffer.from(event.bytes) } : event);
    const writer = { backlog: 0, disk: { progress: 0 }, check() {}, push };
    const recording = new LiveRecording(writer, () => {});
    const sanitiser = new Sanitiser((event) => recording.push(event));
    for (const [index, event] of events.entries()) {
      writer.backlog = index >= from * events.length && index < to * events.length ? 17 << 20 : 0;
      for (let checks = 0; checks < 8; checks++) recording.check();
      sanitiser.push(event);
    }
    const output = scratch("gap.dcprec");
    await convert([written], { output });
    expect([...new Set(alarms(await analyse(output)))], `from ${from}`).toEqual(["bytes-missing"]);
  }
});
