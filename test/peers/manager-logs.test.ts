// Real logs of the cluster manager, against the expected answers and the wire captures of the same runs.
import { existsSync, readFileSync } from "node:fs";
import { expect, it } from "vitest";
import { expectCase } from "../helpers/cases.ts";
import { dcpscope } from "../helpers/cli.ts";
import { reference } from "../helpers/reference.ts";

const LOGS = JSON.parse(readFileSync(reference("cases/cases.json"), "utf8")).filter(({ topic }) => topic === "logs");
const reportOn = async (path) => JSON.parse((await dcpscope(["report", "--json", path])).stdout);
const logOf = ({ inputs }) => reference(`cases/${inputs[0]}`);
const captureOf = (each) => [".pcap", ".pcap.gz"].map((end) => logOf(each).replace(".debug.log", end)).find(existsSync);

it.each(LOGS)("$name gives the expected answer", async (each) => {
  expectCase(await reportOn(logOf(each)), each.expect);
});

it.each(LOGS.filter(captureOf))("$name agrees with the wire", async (each) => {
  const [log, wire] = await Promise.all([logOf(each), captureOf(each)].map(reportOn));
  const moves = ({ takeovers }) => takeovers.map((move) => [move.vbucket, move.outcome, move.source, move.destination]);
  const rollbacks = ({ findings }) => findings.filter(({ code }) => code === "rollback").map(({ details }) => details);
  expect(moves(log)).toEqual(moves(wire));
  expect(rollbacks(log)).toEqual(rollbacks(wire));
  for (const [index, { no_active_ms: bound }] of log.takeovers.entries())
    if (bound !== null) expect(bound).toBeGreaterThanOrEqual(wire.takeovers[index].no_active_ms);
});
