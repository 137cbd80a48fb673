// The shipped captures, what their servers said of them, and ways to rewrite their packets.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { readFrames } from "../../src/index.ts";
import { readInputs } from "../../src/input/read-inputs.ts";
import { kept } from "../../src/wire/events.ts";
import { capture } from "./pcap.ts";

export { capture };

/** Copied from the statistics of the servers that were recorded. */
export const TRUTH = JSON.parse(readFileSync("test/fixtures/truth.json", "utf8"));
export const PASSWORDS = ["made-up-admin-password", "made-up-reader-password", "made-up-password"];

export function scratch(name, contents?) {
  const folder = mkdtempSync(join(tmpdir(), "dcpscope-test-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  if (contents !== undefined) writeFileSync(join(folder, name), contents);
  return join(folder, name);
}

export async function framesOf(input, options?) {
  const frames = [];
  for await (const frame of readFrames(input, options)) frames.push(frame);
  return frames;
}

export async function eventsOf(...paths) {
  const events = [];
  for await (const batch of readInputs(paths)) events.push(...batch.map(kept));
  return events;
}

export const portOf = (address) => Number(address.split(":").at(-1));
export const alarms = (report) => report.findings.filter(({ severity }) => severity !== "note").map(({ code }) => code);
/** The codes in order, with each consequence set in. */
export const story = (report) =>
  report.findings.map(({ code, caused_by }) => (caused_by === null ? code : `  ${code}`));
export const errors = (report) =>
  report.findings.filter(({ severity }) => severity === "error").map(({ message }) => message);

/** A report less its times, addresses and frame numbers, which rewriting a capture may move. */
export const diagnosis = ({ frames, connections, streams, takeovers, findings }) => ({
  frames,
  connections: connections.map(({ name, producer, frames: count, flow }) => ({ name, producer, count, flow })),
  streams: streams.toSorted(
    (a, b) => a.connection - b.connection || a.vbucket - b.vbucket || a.stream_id - b.stream_id,
  ),
  takeovers: takeovers.map(({ vbucket, outcome, source_state, destination_state }) => [
    vbucket,
    outcome,
    source_state,
    destination_state,
  ]),
  findings: findings.map(({ code, severity, vbuckets, count }) => [code, severity, vbuckets, count]),
});
