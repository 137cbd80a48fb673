// Real logs of the data service, against the expected answers and the wire captures of the same runs.
import { readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { analyse } from "../../src/index.ts";
import { expectCase } from "../helpers/cases.ts";
import { reference } from "../helpers/reference.ts";

const CASES = JSON.parse(readFileSync(reference("cases/cases.json"), "utf8")).filter(
  ({ topic }) => topic === "node-logs",
);
const reportOn = (...names) => analyse(names.map((name) => reference(`cases/${name}`)));
const moves = ({ takeovers }) => takeovers.map((move) => [move.vbucket, move.outcome]);
const BOTH_NODES = ["a", "b"].map((node) => `rebalance-out.${node}.memcached.log.gz`);

it.each(CASES)("$name gives the expected answer", async ({ inputs, expect: expected }) => {
  const report = await reportOn(...inputs);
  expectCase(report, expected);
  expect(report.takeovers).toHaveLength(expected.takeovers?.length ?? 0);
});

it.each([
  ["rebalance-out-late.pcap.gz", ...BOTH_NODES],
  ["rebalance-out-one-way.pcap.gz", ...BOTH_NODES],
  ["manager-rebalance.pcap.gz", "manager-rebalance.debug.log"],
  ["manager-takeover-stopped.pcap.gz", "manager-takeover-stopped.debug.log"],
])("%s lists the same takeovers with its logs as without", async (wire, ...logs) => {
  expect(moves(await reportOn(wire, ...logs))).toEqual(moves(await reportOn(wire)));
});

it("the log of a 6.6 node gives its replications, and no alarm", async () => {
  const { connections, findings } = await analyse(reference("public/couchbase-fluent-bit/memcached.log.000000.txt.gz"));
  expect(connections.map(({ producer, closed }) => [producer, closed !== null])).toEqual([
    ["client", true],
    ["server", true],
    ["server", false],
  ]);
  expect(findings).toEqual([]);
});

it("the summary tells of lost changes as a result of the crash that the log shows", async () => {
  const { summary } = await reportOn("crash-and-warmup.pcap.gz", "crash-and-warmup.a.memcached.log.gz");
  expect(summary).toMatch(/no clean shutdown\. As a result, .* lost 18 changes\.$/);
});
