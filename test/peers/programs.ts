// Outside programs. One that is missing fails its test; none is skipped.
import { execFileSync } from "node:child_process";
import { tsharkOptions } from "../helpers/reference.ts";

export const run = (program, words, options = {}) =>
  execFileSync(program, words, { encoding: "utf8", maxBuffer: 2 ** 30, stdio: ["pipe", "pipe", "pipe"], ...options });

/** Every value of each field, in the order of the packets. */
export function tsharkFields(path, ports, fields) {
  const rows = run("tshark", [
    "-r",
    path,
    ...tsharkOptions(ports),
    "-T",
    "fields",
    ...fields.flatMap((field) => ["-e", field]),
  ]).split("\n");
  return fields.map((_, column) => rows.flatMap((row) => row.split("\t")[column]?.split(",") ?? []).filter(Boolean));
}
