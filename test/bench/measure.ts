// Running and timing whole processes.
import { spawn, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";

// Node would read these certificates at each start, which takes some 50 ms.
delete process.env.NODE_EXTRA_CA_CERTS;

export const DCPSCOPE = [process.execPath, resolve("dist/bin/dcpscope.cjs")];
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 7);

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Wall time and peak memory, with output thrown away. */
export function timed(command) {
  const started = performance.now();
  const { status, stderr, error } = spawnSync("/usr/bin/time", ["-f", "%M", ...command], {
    stdio: ["ignore", "ignore", "pipe"],
    encoding: "utf8",
  });
  if (status !== 0) throw new Error(`${command.join(" ")} failed: ${error ?? stderr}`);
  return { seconds: (performance.now() - started) / 1000, mib: Number(stderr.trim().split("\n").at(-1)) / 1024 };
}

export const memoryMib = (pid, field = "VmHWM") =>
  Number(new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1]) / 1024;

/** Runs a command on a 160x48 pseudo-terminal. `pid` is the command's own. */
export function onTerminal(command) {
  const quoted = command.map((word) => `'${word}'`).join(" ");
  const child = spawn("script", ["-qfc", `stty cols 160 rows 48; exec ${quoted}`, "/dev/null"], {
    env: { ...process.env, TERM: "xterm-256color", LANG: "C.UTF-8" },
  });
  child.stdout.resume();
  const pid = () => Number(readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, "utf8").trim());
  return { child, pid };
}

export function printTable(title, rows) {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => String(row[column]).length)));
  console.log(
    `\n${title}\n${rows.map((row) => `  ${row.map((cell, column) => String(cell).padEnd(widths[column])).join("  ")}`.trimEnd()).join("\n")}`,
  );
}
