// The built command, run as a user runs it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { onTestFinished } from "vitest";
import { until } from "./sockets.ts";

export const BIN = resolve("dist/bin/dcpscope.cjs");

export function start(words, { input, node = [], env, cwd, executable = process.execPath } = {}) {
  const child = spawn(executable, [...node, BIN, ...words], { env: { ...process.env, ...env }, cwd });
  const run = { child, stdout: "", stderr: "", code: null };
  for (const stream of ["stdout", "stderr"]) {
    child[stream].setEncoding("utf8").on("data", (text) => {
      run[stream] += text;
    });
  }
  child.stdin.on("error", () => {});
  if (input !== undefined) child.stdin.end(input);
  onTestFinished(() => void child.kill("SIGKILL"));
  const done = once(child, "close").then(([code]) => Object.assign(run, { code }));
  const stop = (signal = "SIGINT") => child.kill(signal) && done;
  return Object.assign(run, { done, stop });
}

export const dcpscope = (words, options?) => start(words, { input: "", ...options }).done;

export const jsonLines = (text) =>
  text
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));

/** Starts a command that listens, and waits until it says where. */
export async function serving(words, options?) {
  const run = start([...words, "--no-ui"], options);
  const ports = () => [...run.stderr.matchAll(/^listening on .*?:(\d+)$/gm)].map(([, port]) => Number(port));
  await until(() => ports().length >= words.filter((word) => word === "--listen").length || run.code !== null);
  if (run.code !== null) throw new Error(run.stderr);
  return Object.assign(run, { port: ports()[0], ports: ports() });
}

export const proxyTo = (upstream, ...flags) => serving(["proxy", "--listen", "0", "--upstream", upstream, ...flags]);
