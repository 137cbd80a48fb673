import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { decodeMulti } from "@msgpack/msgpack";
import { describe, expect, test } from "vitest";
import { Op } from "../../dissectors/codes.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { analyse } from "../../src/index.ts";
import { Observer } from "../../src/live/observer.ts";
import { Handshakes } from "../../src/recording/handshakes.ts";
import { Retention } from "../../src/recording/retention.ts";
import { alarms, capture, eventsOf, framesOf, PASSWORDS, scratch } from "../helpers/captures.ts";

async function recorded(name, recording, options = {}) {
  const path = scratch("live.dcprec");
  const events = await eventsOf(capture(name));
  const observer = new Observer({
    analysis: new Analysis({ bounded: true }),
    clock: () => events.at(-1).time,
    foreignClock: true,
    recording: { path, ...recording },
    ...options,
  });
  observer.startRecording();
  for (const event of events.slice(0, -1)) observer.push(event);
  await observer.close();
  expect([...observer.failures]).toEqual([]);
  return readdirSync(dirname(path)).map((file) => join(dirname(path), file));
}

const carriedIn = (path) =>
  [...decodeMulti(readFileSync(path))]
    .flatMap(({ handshake = [] }) => handshake)
    .map(({ bytes }) => Buffer.from(bytes));
const requests = (frames, opcode) => frames.filter((bytes) => bytes[0] === 0x80 && bytes[1] === opcode);

test("a later part carries the name, the bucket and the open streams, and no login", async () => {
  const carried = carriedIn((await recorded("flow-control-stall", { rotateBytes: 8000 })).at(-1));
  expect(requests(carried, Op.open).join()).toContain("orchard-slow-reader");
  expect(requests(carried, Op.select_bucket).join()).toContain("orchard");
  expect(requests(carried, Op.stream_request).map((bytes) => bytes.readUInt16BE(6))).toEqual([3, 4]);
  expect(carried.filter((bytes) => [Op.sasl_auth, Op.sasl_step].includes(bytes[1]))).toEqual([]);
});

test("a stream that has ended is not carried", async () => {
  const frames = await framesOf(capture("never-reopened"));
  const ended = frames.find(({ name }) => name === "stream_end").vbucket;
  const carried = carriedIn((await recorded("never-reopened", { rotateBytes: 1200 })).at(-1));
  const vbuckets = requests(carried, Op.stream_request).map((bytes) => bytes.readUInt16BE(6));
  expect(vbuckets).not.toEqual([]);
  expect(vbuckets).not.toContain(ended);
});

test("a connection that one end has closed is not carried", async () => {
  const events = await eventsOf(capture("flow-control-stall"));
  const handshakes = new Handshakes();
  const room = { streamBytes: 10_000 };
  const firstClose = events.findIndex(({ type }) => type === "close");
  for (const event of events.slice(0, firstClose)) handshakes.push(event);
  expect(handshakes.of(1, room)).not.toEqual([]);
  handshakes.push(events[firstClose]);
  expect([events[firstClose].how, handshakes.of(1, room)]).toEqual(["fin", []]);
});

test("a redacted recording has the same findings, and no part holds a key or a password", async () => {
  const files = await recorded("flow-control-stall", { rotateBytes: 8000 }, { redact: true });
  const keys = (await framesOf(capture("flow-control-stall"))).filter(({ name }) => name === "mutation");
  const text = files.map((file) => readFileSync(file, "latin1")).join();
  expect(keys.length).toBeGreaterThan(100);
  expect([...keys.map(({ key }) => key), ...PASSWORDS].filter((secret) => text.includes(secret))).toEqual([]);
  expect(alarms(await analyse(files))).toEqual(["flow-control-stall"]);
});

test("the parts around a stall outlive rotation, and show it", { tags: "long" }, async () => {
  const options = { rotateBytes: 2000, keepFiles: 2 };
  const [plain, saved] = [
    await recorded("flow-control-stall", options),
    await recorded("flow-control-stall", { ...options, savedFiles: 4 }),
  ];
  expect(plain).toHaveLength(2);
  expect(saved.length).toBeGreaterThan(2);
  expect(saved.length).toBeLessThanOrEqual(6);
  const times = (await framesOf(saved.slice(0, -2))).map(({ time }) => Date.parse(time));
  // The consumer slept for 6 s.
  expect(Math.max(...times) - Math.min(...times)).toBeGreaterThan(5900);
});

describe("retention", () => {
  /** Part n spans the times n to n + 1. Returns the parts left once part 40 has begun. */
  function left(options, alarmsAfter) {
    const parts = new Set([1]);
    let ended = 0;
    const retention = new Retention({ keepFiles: 2, ...options, alarms: (urgent) => alarmsAfter(ended, urgent) });
    for (ended = 1; ended < 40; ended++) parts.add(ended + 1).delete(retention.rotate(ended + 1, ended + 1));
    return [...parts];
  }
  const alarm = (code, part, count = 1) => ({ key: code, code, time: part + 0.5, count });
  const once = (ended) => (ended >= 10 ? [alarm("a", 10)] : []);

  test("keeps the part of an alarm and its two neighbours", () => {
    expect(left({ savedFiles: 12 }, once)).toEqual([9, 10, 11, 39, 40]);
    expect(left({ savedFiles: 0 }, once)).toEqual([39, 40]);
  });

  test("judges a part before it goes, however busy", () => {
    const kept = left({ savedFiles: 12, keepFiles: 5 }, (ended, urgent) => (urgent ? once(ended) : null));
    expect(kept).toEqual(expect.arrayContaining([9, 10, 11]));
  });

  test("a warning that repeats keeps its beginning and its latest parts, within the bound", () => {
    const repeating = (ended) => (ended >= 10 ? [alarm("a", 10, ended)] : []);
    expect(left({ savedFiles: 5 }, repeating)).toEqual([9, 10, 11, 37, 38, 39, 40]);
  });

  test("when there is no room, the older incident goes", () => {
    const two = (ended) => [...once(ended), ...(ended >= 20 ? [alarm("b", 20)] : [])];
    expect(left({ savedFiles: 3 }, two)).toEqual([19, 20, 21, 39, 40]);
  });
});
