// Who sets the pace, against the node's kernel and its own statistics, and from other views of the same feeds.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { DISK, Dialogue, streaming } from "../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { alarms, scratch } from "../../helpers/captures.ts";
import { CASES, casePath, expectCase } from "../../helpers/cases.ts";
import { pcap, segmentsIn } from "../../helpers/pcap.ts";

const pathOf = (name) => casePath(`${name}.pcap.gz`);
const paceOf = async (path) => (await analyse(path)).connections[0].pace;
const segments = (name) => segmentsIn(gunzipSync(readFileSync(pathOf(name))));

test.each(CASES.filter(({ topic }) => topic === "pace"))(
  "the recording of $name gives the same answer",
  async ({ inputs, expect: expected }) => {
    const output = scratch("a.dcprec");
    await convert(readInputs(inputs.map(casePath)), { output });
    const [recorded, captured] = [await analyse(output), await analyse(inputs.map(casePath))];
    expectCase(recorded, expected);
    for (const [spender, share] of Object.entries(captured.connections[0].pace.shares))
      expect(recorded.connections[0].pace.shares[spender]).toBeCloseTo(share, 1);
  },
);

// The kernel's rwnd_limited, and the node's time in BufferLogFull over the length of the run.
test.each([
  ["slow-reader", 0.965],
  ["frozen-reader", 0.999],
  ["lossy-link", 0.005],
  ["slow-acks", 9.017 / 9.1],
  ["falling-behind", 16 / 16.83],
])("the consumer's share of %s is what the node measured", async (name, share) => {
  expect(Math.abs((await paceOf(pathOf(name))).shares.consumer - share)).toBeLessThan(0.15);
});

test("the median age of changes is what the client measured", async () => {
  expect((await paceOf(pathOf("falling-behind"))).change_age_ms).toMatchObject({
    median: expect.closeTo(4237, -3),
    growing: true,
  });
});

test.each(["slow-acks", "slow-reader", "slow-producer", "thin-link"])(
  "%s is limited, which alone is no warning",
  async (name) => {
    expect(alarms(await analyse(pathOf(name)))).toEqual([]);
  },
);

describe.each([
  ["slow-reader", "consumer"],
  ["slow-acks", "consumer"],
  ["frozen-reader", "consumer"],
  ["thin-link", "network"],
  ["lossy-link", "network"],
  ["slow-producer", "producer"],
  ["keeping-up", null],
])("%s is limited by %s", (name, holder) => {
  test("with the handshake, and so the window scale, out of view", async () => {
    expect((await paceOf(scratch("late.pcap", pcap(segments(name).slice(45))))).limited_by).toBe(holder);
  });

  test("as the consumer's host would see it", async () => {
    // There each byte arrives just before it is acknowledged, in segments of the link's size.
    const all = segments(name);
    const sent = all.filter(({ from, payload }) => from === 11210 && payload.length > 0);
    const first = sent[0].seq;
    const bytes = Buffer.alloc(4e6);
    for (const { seq, payload } of sent) payload.copy(bytes, (seq - first) >>> 0);
    let arrived = 0;
    const seen = all.flatMap((segment) => {
      if (segment.from === 11210) return segment.payload.length > 0 ? [] : [segment];
      const acked = segment.flags & 0x10 ? (segment.ack - first) | 0 : 0;
      const pieces = [];
      for (; arrived < acked && !(segment.flags & 1); arrived = Math.min(acked, arrived + 1448)) {
        const payload = bytes.subarray(arrived, Math.min(acked, arrived + 1448));
        pieces.push({
          ...sent[0],
          time: segment.time - 5,
          seq: first + arrived,
          ack: segment.seq,
          flags: payload.length < 1448 ? 0x18 : 0x10,
          payload,
        });
      }
      return [...pieces, segment];
    });
    expect((await paceOf(scratch("far.pcap", pcap(seen)))).limited_by).toBe(holder);
  });
});

test("a relay that sits on the data sets the pace", () => {
  const name = "replication:a->b:shop";
  const consumerLeg = new Dialogue({ server: "127.0.0.1:11209" }).open({ name, flags: 0 }).request();
  new Dialogue({ beside: consumerLeg }).open({ name }).request().marker(0, 1).mutations(1).wait(1);
  const { connections } = consumerLeg.marker(0, 1).mutations(1).report();
  expect(connections.map(({ pace }) => pace.limited_by)).toEqual(["relay", "relay"]);
});

test("a backfill has its progress and time left", () => {
  const { pace } = streaming().marker(0, 100, DISK).wait(3).mutations(25).report().connections[0];
  expect(pace).toMatchObject({
    limited_by: "producer",
    backfill: { done: 0.25, left_ms: expect.closeTo(9000, -1) },
    change_age_ms: null,
  });
});

describe("the age of changes", () => {
  /** A change each second, written that many seconds before it passes. */
  function aged(ages, dialogue = streaming().wait(100)) {
    for (const [index, age] of ages.entries()) {
      const cas = BigInt(dialogue.wait(1).clock.now - age * 1e6) * 1000n;
      dialogue.marker(index + 1, index + 1).item("mutation", index + 1, "k", {}, { cas });
    }
    return dialogue;
  }
  const agesOf = (dialogue) => dialogue.report().connections[0].pace.change_age_ms;

  test.each([
    ["a CAS from the future", [1, 1, 1, -600]],
    ["a clock that stands at such a CAS", [1, 1, -600, -598.9998, -597.9996, -596.9994]],
    ["a node whose clock is ahead", [-30, -29, -30, -30]],
  ])("is not swollen by %s", (_name, ages) => {
    expect(agesOf(aged(ages)).max).toBeCloseTo(1000, -1);
  });

  test.each([
    ["a stalled feed", () => aged([1, 1]).control("connection_buffer_size", "10").wait(3)],
    ["a feed with no stream", () => aged([1, 1]).end("state_changed")],
    ["a consumer that has gone", () => aged([1, 1]).hangUp().wait(6)],
    ["changes that were old when they reached the node", () => aged([40, 40.5, 41, 41.5])],
  ])("is left out for %s", (_name, dialogue) => {
    expect(agesOf(dialogue())).toBeNull();
  });
});

test("a backfill that has stopped has no progress", () => {
  expect(streaming().marker(0, 100, DISK).mutations(25).wait(11).report().connections[0].pace.backfill).toBeNull();
});

test("a dead path is the network's time", async () => {
  expect((await paceOf(pathOf("one-way-partition"))).limited_by).toBe("network");
});

test("a wait for the node's disk is not the consumer's time", async () => {
  expect((await paceOf(pathOf("poller-waits-for-disk"))).limited_by).toBe("producer");
});
