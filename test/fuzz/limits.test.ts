// Each limit, met by the real program under a cap on its heap, its whole memory and its time.
/** @module-tag long */
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { assemble, encodeFrame } from "../../dissectors/encode.ts";
import { MAX_OPEN_CONNECTIONS } from "../../src/base/limits.ts";
import { scratch } from "../helpers/captures.ts";
import { dcpscope, serving } from "../helpers/cli.ts";
import { be, bytes, ethernet, ipv4, pcap, tcp } from "../helpers/pcap.ts";
import { dial, echoServer, until } from "../helpers/sockets.ts";

const MEMORY_CAP_MIB = 256;
// On Linux, getrusage gives a child the peak of the parent that forked it, and the test runner's can be large.
const PEAK =
  process.platform === "linux"
    ? String.raw`/VmHWM:\s*(\d+)/.exec(readFileSync("/proc/self/status","utf8"))[1]`
    : "process.resourceUsage().maxRSS";
const PRINT_PEAK = `data:text/javascript,${encodeURIComponent(`import{readFileSync}from"node:fs";process.on("exit",()=>console.error("peak",${PEAK}))`)}`;
const CAPPED = { node: ["--max-old-space-size=128", "--import", PRINT_PEAK] };
const time = 1.8e15;

function withinCap({ code, stdout, stderr }) {
  expect(Number(/peak (\d+)/.exec(stderr)[1]) / 1024).toBeLessThan(MEMORY_CAP_MIB);
  return { code, text: (stdout + stderr).replace(/\s+/g, " ") };
}

const reportOn = async (file) => withinCap(await dcpscope(["report", scratch("input", file)], CAPPED));
const segment = (seq, payload, more = {}) => ({
  time,
  from: 40_000,
  to: 11210,
  seq,
  ack: 0,
  flags: 0x08,
  payload,
  ...more,
});
const sending = (payload) =>
  pcap([
    segment(0, Buffer.alloc(0), { flags: 2 }),
    ...Array.from({ length: Math.ceil(payload.length / 60_000) }, (_, index) =>
      segment(1 + index * 60_000, payload.subarray(index * 60_000, (index + 1) * 60_000)),
    ),
  ]);

test.each([
  [
    "a frame that claims 4 GiB",
    () => sending(bytes("8057000000000000ffffffff", be(0, 99))),
    "over the limit of 67108864",
  ],
  [
    "a Snappy bomb",
    () =>
      sending(
        assemble({
          magic: 0x80,
          opcode: 0x57,
          datatype: 6,
          extras: Buffer.alloc(31),
          key: Buffer.from("k"),
          value: bytes("80808080040061", Buffer.alloc(3e6, "fe0100", "hex")),
        }),
      ),
    "would inflate to 1073741824 bytes, over the limit",
  ],
  [
    "deep JSON",
    () =>
      sending(
        assemble({ magic: 0x80, opcode: 0x3d, datatype: 1, extras: Buffer.of(1), value: Buffer.alloc(3e6, "[") }),
      ),
    "nests deeper than the limit of 64",
  ],
  [
    "a packet that claims 2 GiB",
    () => bytes(sending(encodeFrame("noop")), be(0, 8), "ffffff7fffffff7f", Buffer.alloc(1e6)),
    "over the limit of 16777216",
  ],
  [
    "a recorded event that claims 4 GiB",
    () =>
      bytes(
        "82a6",
        Buffer.from("format"),
        "a8",
        Buffer.from("dcpscope"),
        "a7",
        Buffer.from("version"),
        "01c6ffffffff",
        Buffer.alloc(20e6),
      ),
    "over the limit of 16777216",
  ],
  [
    "endless segments behind a hole",
    () =>
      pcap([
        segment(0, encodeFrame("kv_noop")),
        ...Array.from({ length: 150_000 }, (_, index) => segment(48 * (150_000 - index), encodeFrame("kv_noop"))),
      ]),
    "out of order than dcpscope can hold",
  ],
])("%s gets a message that names the limit", async (_input, file, words) => {
  expect(await reportOn(file())).toEqual({ code: 0, text: expect.stringContaining(words) });
});

test("a gzip bomb is read in steps", async () => {
  const packet = pcap([{ time, raw: Buffer.alloc(200_000) }]).subarray(24);
  const tenMegabytes = gzipSync(Buffer.alloc(50 * packet.length, packet));
  expect(await reportOn(bytes(gzipSync(pcap([])), ...Array(100).fill(tenMegabytes)))).toEqual({
    code: 0,
    text: expect.stringContaining("5,000 not IP"),
  });
});

test("a flood of connections in a capture meets the limit on open ones", async () => {
  const flood = Array.from({ length: 8 * MAX_OPEN_CONNECTIONS }, (_, index) => ({
    time: time + index,
    raw: ethernet(
      ipv4(
        tcp(segment(1, Buffer.from("GET /"), { from: 20_000 + (index % 40_000), to: 80 + Math.floor(index / 40_000) })),
      ),
    ),
  }));
  // The connections at the limit take three quarters of the usual heap, which is where the analysis stops.
  const roomier = { node: ["--max-old-space-size=144", "--import", PRINT_PEAK] };
  const run = await dcpscope(["report", scratch("input", pcap(flood))], roomier);
  expect(withinCap(run)).toEqual({
    code: 0,
    text: expect.stringContaining("More than 10,000 connections"),
  });
});

test("a flood of connections through the proxy leaves no memory behind", async () => {
  const proxy = await serving(["proxy", "--listen", "0", "--upstream", (await echoServer()).address], {
    node: ["--max-old-space-size=48", "--import", PRINT_PEAK],
  });
  const visit = async () => {
    const client = await dial(proxy.port, { dissecting: false });
    client.socket.end(encodeFrame("kv_noop"));
    await until(() => client.ending);
  };
  for (let round = 0; round < 80; round++) await Promise.all(Array.from({ length: 100 }, visit));
  expect(withinCap(await proxy.stop())).toEqual({
    code: 0,
    text: expect.stringContaining("16,000 frames, 8,000 connections"),
  });
});
