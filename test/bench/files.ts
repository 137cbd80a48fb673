// The commands that read files, beside tshark.
import { rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { tsharkOptions } from "../helpers/reference.ts";
import { DCPSCOPE, median, printTable, ROUNDS, timed } from "./measure.ts";

const OURS = ["report", "dump", "dump --json", "convert --redact", "stats"];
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
  const tshark = (input) => ["tshark", "-r", input, ...tsharkOptions([11209, 11210]), "-T", "fields", ...fields];
  for (const [title, input, peerRounds] of [
    ["the bulk capture", bulk, ROUNDS],
    // tshark takes minutes on this one.
    ["the tenfold input", tenfold, 1],
  ]) {
    const commands = [["tshark", tshark(input)], ...OURS.map((name) => [name, ours(name, input)])];
    const runs = commands.map(() => []);
    // Taking turns spreads the machine's moods over all of them.
    for (let round = 0; round < ROUNDS; round++)
      for (const [index, [, command]] of commands.entries())
        if (index > 0 || round < peerRounds) runs[index].push(run(command));
    const seconds = runs.map((each) => median(each.map((result) => result.seconds)));
    printTable(`Reading ${title} (${(statSync(input).size / 1e6).toFixed(0)} MB)`, [
      ["", "runs", "median time", "times as fast as tshark", "peak memory"],
      ...commands.map(([name], index) => [
        name,
        runs[index].length,
        `${seconds[index].toFixed(2)} s`,
        (seconds[0] / seconds[index]).toFixed(1),
        `${Math.max(...runs[index].map(({ mib }) => mib)).toFixed(0)} MiB`,
      ]),
    ]);
  }
  console.log(`\nNode, doing nothing: ${timed([process.execPath, "-e", "0"]).seconds.toFixed(2)} s`);
}
