// Reference data that is too large, or not ours, to ship: the bulk capture, other projects' test files, the specifications.
import { existsSync } from "node:fs";
import { resolve } from "node:path";

export function reference(path) {
  const full = resolve(process.env.DCPSCOPE_REFERENCE ?? "../shared", path);
  if (!existsSync(full)) throw new Error(`${full} is missing; set DCPSCOPE_REFERENCE to the folder of reference data`);
  return full;
}

export const tsharkOptions = (ports) => [
  ...ports.flatMap((port) => ["-d", `tcp.port==${port},couchbase`]),
  "-o",
  "gui.max_tree_depth:5000",
  "-o",
  "tcp.reassemble_out_of_order:TRUE",
];
