// A network namespace that lasts for one test, so that tcpdump sees the test's own traffic alone. Needs root.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { onTestFinished } from "vitest";
import { BIN } from "../helpers/cli.ts";
import { until } from "../helpers/sockets.ts";
import { run } from "./programs.ts";

export const DCPSCOPE = [process.execPath, BIN];
export const NODE = "127.0.0.1:11210";
let namespaces = 0;

/** `dcpscope` is the words that start the command. */
export function namespace(dcpscope = DCPSCOPE) {
  const name = `dcpscope-watch-${process.pid}-${++namespaces}`;
  const inside = (...words) => run("ip", ["netns", "exec", name, ...words]);
  run("ip", ["netns", "add", name]);
  onTestFinished(() => void run("ip", ["netns", "delete", name]));
  inside("ip", "link", "set", "lo", "up");
  async function start(ready, ...words) {
    const child = spawn("ip", ["netns", "exec", name, ...words]);
    const started = { child, stdout: "", stderr: "", code: undefined };
    for (const stream of ["stdout", "stderr"])
      child[stream].on("data", (text) => Object.assign(started, { [stream]: started[stream] + text }));
    onTestFinished(() => void child.kill("SIGKILL"));
    const done = once(child, "close").then(([code]) => Object.assign(started, { code }));
    await until(() => started.stderr.includes(ready) || started.code !== undefined);
    return Object.assign(started, { done, stop: (signal) => child.kill(signal) && done });
  }
  const pids = () => run("ip", ["netns", "pids", name]).split("\n").filter(Boolean).map(Number);
  const watch = (...flags) => start("watching", ...dcpscope, "watch", "--json", ...flags);
  const tcpdump = () => pids().find((pid) => readFileSync(`/proc/${pid}/comm`, "utf8") === "tcpdump\n");
  return { inside, start, watch, pids, tcpdump };
}
