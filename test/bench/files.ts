// The commands that read files, beside tshark, and their memory on ten times the input.
import { rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { tsharkOptions } from "../helpers/reference.ts";
import { DCPSCOPE, median, printTable, ROUNDS, timed } from "./measure.ts";

const FIELDS = ["couchbase.opcode", "couchbase.vbucket", "couchbase.extras.by_seqno"];

export function benchFiles({ bulk, tenfold }) {
  const output = join(dirname(bulk), "redacted.dcprec");
  const ours = (name, input) => [
    ...DCPSCOPE,
    ...name.split(" "),
    input,
    ...(name.startsWith("convert") ? ["-o", output] : []),
  ];
  const run = (command) => {
    rmSync(output, { force: true });
    return timed(command);
  };
  const fields = FIELDS.flatMap((field) => ["-e", field]);
  const others = ["dump", "dump --json", "convert --redact", "stats"];
  const commands = {
    tshark: ["tshark", "-r", bulk, ...tsharkOptions([11209, 11210]), "-T", "fields", ...fields],
    "Node, doing nothing": [process.execPath, "-e", "0"],
    report: ours("report", bulk),
    "report, tenfold input": ours("report", tenfold),
    ...Object.fromEntries(others.map((name) => [name, ours(name, bulk)])),
  };
  // Taking turns spreads the machine's moods over all of them.
  const rounds = Array.from({ length: ROUNDS }, () => Object.values(commands).map(run));
  const results = Object.keys(commands).map((name, index) => ({
    name,
    seconds: median(rounds.map((round) => round[index].seconds)),
    mib: Math.max(...rounds.map((round) => round[index].mib)),
  }));
  const [tshark, node, report, reportTenfold, ...rest] = results;
  const row = ({ name, seconds, mib }, copies) => [
    name,
    `${seconds.toFixed(2)} s`,
    copies ? ((copies * tshark.seconds) / seconds).toFixed(1) : "",
    `${mib.toFixed(0)} MiB`,
  ];
  printTable(`Reading the bulk capture (${(statSync(bulk).size / 1e6).toFixed(0)} MB); rounds: ${ROUNDS}`, [
    ["", "median time", "times as fast as tshark", "peak memory"],
    row(tshark, 0),
    row(node, 0),
    row(report, 1),
    row(reportTenfold, 10),
    ...rest.map((result) => row(result, 1)),
    ...others.map((name) => row({ ...run(ours(name, tenfold)), name: `${name}, tenfold input, once` }, 10)),
  ]);
  console.log("  tshark is not run on the tenfold input: its time there is taken as ten times the one above.");
}
