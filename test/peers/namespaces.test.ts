// The documented NAT redirect, between two network namespaces that this test makes. Needs root.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { capture, TRUTH } from "../helpers/captures.ts";
import { BIN } from "../helpers/cli.ts";
import { until } from "../helpers/sockets.ts";
import { run } from "./programs.ts";

const SOURCE = "192.0.2.1";
const GROUP = "65534";

test("the recipe puts the proxy between two nodes on port 11209, and can be undone", async () => {
  const [source, destination] = ["source", "destination"].map((name) => `dcpscope-${name}-${process.pid}`);
  const inside = (namespace, ...words) => run("ip", ["netns", "exec", namespace, ...words]);
  for (const namespace of [source, destination]) {
    run("ip", ["netns", "add", namespace]);
    onTestFinished(() => void run("ip", ["netns", "delete", namespace]));
  }
  inside(source, "ip", "link", "add", "wire", "type", "veth", "peer", "name", "wire", "netns", destination);
  for (const [namespace, address] of [
    [source, SOURCE],
    [destination, "192.0.2.2"],
  ])
    inside(namespace, "sh", "-c", `ip addr add ${address}/24 dev wire && ip link set wire up && ip link set lo up`);

  async function serve(namespace, prefix, words) {
    const child = spawn("ip", ["netns", "exec", namespace, ...prefix, process.execPath, BIN, ...words, "--json"]);
    const output = { stdout: "", stderr: "" };
    for (const stream of ["stdout", "stderr"])
      child[stream].on("data", (text) => Object.assign(output, { [stream]: output[stream] + text }));
    onTestFinished(() => void child.kill());
    await until(() => output.stderr.includes("listening on"));
    return async () => child.kill() && (await once(child, "close")) && JSON.parse(output.stdout);
  }

  const manual = readFileSync("docs/proxy.md", "utf8")
    .replaceAll("$SOURCE", SOURCE)
    .replace(/ \\\n\s*/g, " ");
  const rule = /^sudo (iptables -t nat -A .*)$/m
    .exec(manual)[1]
    .replace("--gid-owner dcpscope", `--gid-owner ${GROUP}`);
  const proxyWords = /dcpscope (proxy --listen 11309 \S+ \S+)/.exec(manual)[1].split(" ");
  await serve(source, [], ["replay", capture("backfill"), "--listen", `${SOURCE}:11209`, "--speed", "max"]);
  const stopProxy = await serve(destination, ["setpriv", "--regid", GROUP, "--clear-groups"], proxyWords);
  const replicate = () =>
    inside(destination, process.execPath, BIN, "replay", capture("backfill"), "--to", `${SOURCE}:11209`);

  inside(destination, ...rule.split(" "));
  expect(replicate()).toContain("behaved as recorded");
  inside(destination, ...rule.replace(" -A ", " -D ").split(" "));
  expect(replicate()).toContain("behaved as recorded");
  const { connections, streams } = await stopProxy();
  expect(connections).toMatchObject([{ server: `${SOURCE}:11209` }]);
  expect(streams.map(({ items }) => items)).toEqual(Object.values(TRUTH.backfill.items[60678]));
});
