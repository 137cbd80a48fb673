// report, dump and stats beside tshark, and their memory on ten times the input.
import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { reference, tsharkOptions } from "../helpers/reference.ts";
import { DCPSCOPE, median, printTable, timed } from "./measure.ts";

const ROUNDS = 7;

/** The second file is the first ten times over, each copy a minute later and from other client ports. */
export function prepareCaptures(folder) {
  const bytes = gunzipSync(readFileSync(reference("captures/bulk.pcap.gz")));
  const [bulk, tenfold] = [join(folder, "bulk.pcap"), join(folder, "tenfold.pcap")];
  writeFileSync(bulk, bytes);
  writeFileSync(tenfold, bytes);
  for (let copy = 1; copy < 10; copy++) {
    for (let at = 24; at < bytes.length; at += 16 + bytes.readUInt32LE(at + 8)) {
      bytes.writeUInt32LE(bytes.readUInt32LE(at) + 60, at);
      const portAt = at + 16 + (bytes.readUInt16BE(at + 16 + 34) > 30_000 ? 34 : 36);
      bytes.writeUInt16BE(bytes.readUInt16BE(portAt) + 1, portAt);
    }
    appendFileSync(tenfold, bytes.subarray(24));
  }
  return { bulk, tenfold };
}

export function benchFiles({ bulk, tenfold }) {
  const fields = ["couchbase.opcode", "couchbase.vbucket", "couchbase.extras.by_seqno"].flatMap((field) => [
    "-e",
    field,
  ]);
  const commands = [
    ["tshark", "-r", bulk, ...tsharkOptions([11209, 11210]), "-T", "fields", ...fields],
    [...DCPSCOPE, "report", bulk],
    [...DCPSCOPE, "dump", "--json", bulk],
    [...DCPSCOPE, "stats", bulk],
  ];
  // Taking turns spreads the machine's moods over all of them.
  const rounds = Array.from({ length: ROUNDS }, () => commands.map(timed));
  const [tshark, report, dump, stats] = commands.map((_, index) => ({
    seconds: median(rounds.map((round) => round[index].seconds)),
    mib: Math.max(...rounds.map((round) => round[index].mib)),
  }));
  const row = (name, { seconds, mib }, ratio) => [name, `${seconds.toFixed(2)} s`, `${mib.toFixed(0)} MiB`, ratio];
  const rows = [row("tshark", tshark, ""), row("Node, doing nothing", timed([process.execPath, "-e", "0"]), "")];
  for (const [words, once] of [
    [["report"], report],
    [["dump", "--json"], dump],
    [["stats"], stats],
  ]) {
    const ten = timed([...DCPSCOPE, ...words, tenfold]);
    rows.push(row(words.join(" "), once, `${(tshark.seconds / once.seconds).toFixed(1)} times as fast as tshark`));
    rows.push(row("  ten times the input", ten, `${(ten.seconds / once.seconds).toFixed(1)} times as long`));
  }
  printTable("Reading the bulk capture", rows);
}
