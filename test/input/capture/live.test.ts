import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { CaptureClock } from "../../../src/input/capture/capture-clock.ts";
import { LiveCapture } from "../../../src/input/capture/live-capture.ts";
import { capture, pcap, segmentsOf } from "../../helpers/pcap.ts";

const SECOND = 1e6;

describe("the clock of a live capture", () => {
  test("is the packets' own, and moves on in a silence that is longer than a pipe's usual delay", () => {
    const clock = new CaptureClock();
    clock.waited(500 * SECOND);
    expect(clock.now).toBe(null);
    clock.packet(7 * SECOND, 500 * SECOND);
    clock.waited(2 * SECOND);
    expect(clock.now).toBe(7 * SECOND);
    clock.waited(60 * SECOND);
    expect(clock.now).toBe(67 * SECOND);
  });

  test("allows for a pipe that has held packets back, until it has been prompt for long", () => {
    const clock = new CaptureClock();
    clock.packet(0, 0);
    clock.waited(30 * SECOND);
    clock.packet(SECOND, 30 * SECOND);
    clock.waited(30 * SECOND);
    expect(clock.now).toBe(SECOND);
    clock.packet(1000 * SECOND, 1000 * SECOND);
    clock.waited(30 * SECOND);
    expect(clock.now).toBe(1028 * SECOND);
  });

  test("stands still at the end of a file, until packets come at their own pace", () => {
    const clock = new CaptureClock();
    for (let second = 0; second <= 60; second++) clock.packet(second * SECOND, second);
    clock.waited(30 * SECOND);
    expect(clock.now).toBe(60 * SECOND);
    clock.packet(90 * SECOND, 30 * SECOND);
    clock.waited(30 * SECOND);
    expect(clock.now).toBe(118 * SECOND);
  });

  test("does not take a backlog for a file", () => {
    const clock = new CaptureClock();
    clock.packet(0, 0);
    for (let second = 1; second <= 60; second++) clock.packet(second * SECOND, 60 * SECOND);
    clock.waited(30 * SECOND);
    expect(clock.now).toBe(88 * SECOND);
  });
});

describe("a live capture", () => {
  const file = readFileSync(capture("backfill"));
  const live = () => new LiveCapture("the pipe", () => {});

  test("lets no time pass while half a packet waits in its writer's buffer", async () => {
    const reading = live();
    await reading.push(file.subarray(0, 1000), 0);
    const { now } = reading.clock;
    reading.waited(60 * SECOND);
    expect([reading.clock.now, reading.standstill]).toEqual([now, "buffered"]);
    await reading.push(file.subarray(1000), 0);
    expect(reading.standstill).toBe(null);
  });

  test("tells of a reset that no packet follows", async () => {
    const segments = segmentsOf("backfill").slice(0, 20);
    const reading = live();
    await reading.push(pcap([...segments, { ...segments.at(-1), flags: 0x04, payload: Buffer.alloc(0) }]), 0);
    reading.take();
    reading.waited(3 * SECOND);
    expect(reading.take()).toContainEqual(expect.objectContaining({ type: "close", how: "rst" }));
  });

  test("goes on into a second capture, in chunks of any size", async () => {
    const segments = segmentsOf("backfill").slice(0, 40);
    const joined = Buffer.concat([pcap(segments.slice(0, 20)), pcap(segments.slice(20))]);
    const reading = live();
    let bytes = 0;
    for (let at = 0; at < joined.length; at += 7) {
      await reading.push(joined.subarray(at, at + 7), 0);
      for (const event of reading.take()) bytes += event.bytes?.length ?? 0;
    }
    expect(bytes).toBe(segments.reduce((sum, { payload }) => sum + payload.length, 0));
  });
});
