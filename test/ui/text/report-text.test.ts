// The printed report, on real captures.
import { expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { reportLines } from "../../../ui/text/report-text.ts";
import { paint, wrap } from "../../../ui/text/styled.ts";
import { scratch } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";
import { pcap, segmentsOf } from "../../helpers/pcap.ts";

async function printed(file, { width = 80, verbose = false } = {}) {
  const lines = reportLines(await analyse(casePath(file)), { width, verbose });
  return lines.map((line) => paint(line, "plain").trimEnd()).join("\n");
}

// The start is tshark's time for the first packet.
test("it gives the clock time of the start, and of each finding", async () => {
  const text = await printed("source-frozen.pcap");
  expect(text).toContain("from 2026-12-20 03:55:40.543 UTC");
  expect(text).toMatch(/^warning producer-silent {2}03:55:4[01]\.\d{3}/m);
  expect(text.match(/Reproduce:/g)).toHaveLength(1);
});

test("consumers are a table, and connections with no DCP a part of one line", async () => {
  const text = await printed("manager-rebalance.pcap.gz");
  expect(text).toMatch(/^ {2}node ns_1@127\.0\.0\.1.* moved 3, 8, 17, 21, 42 .*\n +closed 50, 63$/m);
  expect(text).toMatch(/^Connections {2}12 with DCP .* 6 with no DCP/m);
  expect(text.split("\n").filter(({ length }) => length > 80)).toEqual([]);
});

test("a slow consumer is named in its row", async () => {
  expect(await printed("slow-reader.pcap.gz")).toMatch(/^ {2}search-feed .* consumer 9\d%/m);
});

test("after a late start it does not claim that nobody held a feed up", async () => {
  const segments = segmentsOf("takeover").slice(40);
  const lines = reportLines(await analyse(scratch("late.pcap", pcap(segments))), { width: 100, verbose: false });
  const text = lines.map((line) => paint(line, "plain")).join("\n");
  expect([text.includes("none seen"), text.includes("nobody")]).toEqual([true, false]);
});

test("the Java client's whole name is given once", async () => {
  expect((await printed("failover-java.pcap")).match(/java-dcp-client:"i"/g)).toHaveLength(1);
});

test("--verbose adds what was negotiated", async () => {
  expect(await printed("source-frozen.pcap")).not.toContain("set_noop_interval");
  expect(await printed("source-frozen.pcap", { verbose: true })).toMatch(
    /controls +enable_noop=true, set_noop_interval=2$/m,
  );
});

test("a line never breaks between a number and its unit", () => {
  expect(wrap("it sent 21.4 MiB on vBucket 7", 13)).toEqual(["it sent", "21.4 MiB on", "vBucket 7"]);
});

test.each([
  ["firewall-forgets-late.pcap", /unknown 14 +[\d.]+ +- +-$/m],
  ["lost-wakeup.pcap", /stalled 357 +[\d.]+ +- +1 seqno$/m],
  ["node-stays-down.pcap", /disconnected 1, 2 +[\d.]+ +- +-$/m],
  ["firewall-resets.pcap", /disconnected 14, 15 +[\d.]+ +- +-$/m],
])("the row of the consumer in trouble in %s does not look well", async (file, row) => {
  expect(await printed(file, { width: 100 })).toMatch(row);
});

test("a forged reset is not blamed on the end whose address it has", async () => {
  const text = await printed("firewall-resets.pcap", { width: 200, verbose: true });
  expect(text).toMatch(/! [\d:.]+ {2}a device on the path reset the connection \(RST with the client's address\)/);
  expect(text).not.toMatch(/client's side|closed by the client/);
});
