// More traffic than the heap can hold the analysis of. Nothing may abort, and nothing may be called healthy.
/** @module-tag long */
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { Analysis } from "../../src/analysis/analysis.ts";
import { BYTES_BETWEEN_LOOKS, Capacity } from "../../src/analysis/tracker/capacity.ts";
import { readFrames } from "../../src/index.ts";
import { scratch } from "../helpers/captures.ts";
import { dcpscope, serving } from "../helpers/cli.ts";
import { ANSWERS, eventsOfConsumers, recordingOfConsumers, requestsOf, VBUCKETS } from "../helpers/many-streams.ts";
import { dial, listening, until } from "../helpers/sockets.ts";

const CONSUMERS = 160;
const SMALL_HEAP = { node: ["--max-old-space-size=128"] };
const TOO_SMALL = /a heap of 128 MB is too small .* set NODE_OPTIONS=--max-old-space-size=512/;

test("the proxy forwards and records for every consumer, and says where its analysis stopped", async () => {
  const upstream = await listening(
    createServer((socket) => {
      // A reply must not overtake its request.
      const asked = requestsOf(100).length;
      socket.on("data", () => socket.bytesRead === asked && socket.write(ANSWERS));
    }),
  );
  const record = scratch("a.dcprec");
  const words = `proxy --listen 0 --upstream ${upstream.address} --record ${record} --metrics 0 --json`;
  const proxy = await serving(words.split(" "), SMALL_HEAP);
  const clients = [];
  for (let consumer = 100; consumer < 100 + CONSUMERS; consumer++) {
    clients.push(await dial(proxy.port, { dissecting: false }));
    clients.at(-1).socket.write(requestsOf(consumer));
  }
  await until(() => clients.every(({ socket }) => socket.bytesRead === ANSWERS.length));
  await until(() => TOO_SMALL.test(proxy.stderr));
  const metrics = await (await fetch(/http:\S+/.exec(proxy.stderr)[0])).text();
  expect(metrics).toMatch(/verdict="healthy"\} 0\n.*part="analysis"\} 1\n/s);
  expect(clients.filter(({ ending }) => ending)).toEqual([]);
  const { code, stdout } = await proxy.stop("SIGTERM");
  const { verdict, doubts, findings } = JSON.parse(stdout);
  expect([code, verdict, findings, doubts[0].message]).toEqual([
    2,
    "inconclusive",
    [],
    expect.stringMatching(TOO_SMALL),
  ]);
  let frames = 0;
  for await (const _frame of readFrames(record)) frames++;
  expect(frames).toBe(CONSUMERS * (2 + 4 * VBUCKETS));
}, 90_000);

test.each([
  ["report", /^Inconclusive/],
  ["report --json", /^\{"verdict":"inconclusive"/],
  ["stats", /^$/],
  ["replay --speed max", /^$/],
  ["replay --listen 0", /^$/],
])("%s ends with a message", async (command, output) => {
  const { code, stdout, stderr } = await dcpscope(
    [...command.split(" "), await recordingOfConsumers(CONSUMERS)],
    SMALL_HEAP,
  );
  expect([code, stderr.trim().split("\n")]).toEqual([2, [expect.stringMatching(TOO_SMALL)]]);
  expect(stdout.slice(0, 100)).toMatch(output);
});

test("a heap that is large enough is used", async () => {
  const { code, stdout } = await dcpscope(["report", await recordingOfConsumers(24)], SMALL_HEAP);
  expect([code, stdout]).toEqual([0, expect.stringMatching(/^Healthy.* 24,576 streams/s)]);
});

test("the limit on streams counts those that are open", () => {
  const analysis = new Analysis();
  for (const event of eventsOfConsumers(2)) analysis.push(event);
  const looks = () => {
    const capacity = new Capacity(analysis.model, VBUCKETS);
    for (let time = 0; time < 2; time++) capacity.admit(BYTES_BETWEEN_LOOKS);
  };
  expect(looks).toThrow("more than 1,024 streams are open");
  analysis.push({ type: "close", time: analysis.lastTime, connection: 1, from: "client", how: "rst" });
  expect(looks).not.toThrow();
});
