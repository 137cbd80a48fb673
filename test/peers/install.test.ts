// The package as users get it, outside the checkout. `watch` needs root.
import { cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect, test } from "vitest";
import { scratch, TRUTH } from "../helpers/captures.ts";
import { NODE, namespace } from "./namespace.ts";
import { run } from "./programs.ts";

const CAPTURES = "node_modules/dcpscope/captures";

/** A repository of the working tree's files, so that building there cannot disturb the other tests. */
function freshClone() {
  const cwd = dirname(scratch("x"));
  for (const file of run("git", ["ls-files", "--cached", "--others", "--exclude-standard"]).trim().split("\n"))
    cpSync(file, join(cwd, file));
  run(
    "sh",
    ["-c", "git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test"],
    { cwd },
  );
  return cwd;
}

/** A user's program: a client asks each kind of server for its version, through the forwarding thread. */
const PROGRAM = `
import { once } from "node:events";
import { connect } from "node:net";
import * as api from "dcpscope";

async function framesSeenBy(server: api.RunningServer): Promise<number> {
  const client = connect(server.port, server.host);
  client.write("800b".padEnd(48, "0"), "hex");
  await once(client, "data");
  client.destroy();
  return server.report().frames;
}

const report: api.Report = await api.analyse("${CAPTURES}/takeover.pcap");
console.log(report.frames.toFixed(), Object.keys(api).join());
const replay = await api.startReplay("${CAPTURES}/backfill.pcap");
const cluster: api.RunningCluster = await api.startCluster({ nodes: 2 });
const proxy = await api.startProxy({ upstream: cluster.address });
for (const server of [replay, cluster, proxy]) console.log(await framesSeenBy(server));
for (const server of [proxy, cluster, replay]) await server.close();

// @ts-expect-error The types are real ones, not any.
export const wrong = () => api.startProxy({ upstream: 11210 });
`;

const binIn = (cwd) => resolve(cwd, "node_modules/.bin/dcpscope");

function checkCommand(cwd) {
  const dcpscope = (...words) => run(binIn(cwd), words, { cwd });
  // The demo's traffic passes through a real proxy, and so through the command's forwarding thread.
  expect(dcpscope("demo").match(/completed/g)).toHaveLength(3);
  expect(dcpscope("report", `${CAPTURES}/rollback-loop.pcap`, "--html", "page.html")).toContain("rollback-loop");
  expect(readFileSync(join(cwd, "page.html"), "utf8")).toMatch(/^<!doctype html>.*<style.*rollback-loop/is);
  const tested = JSON.parse(dcpscope("test", "--json", "--scenario", "steady", "--", "node", "{example}"));
  expect(tested.scenarios).toMatchObject([{ name: "steady", passed: true }]);
}

/** `watch` sees the shipped capture played between two more of the installed commands. */
async function checkWatch(cwd) {
  const [bin, backfill] = [binIn(cwd), join(cwd, CAPTURES, "backfill.pcap")];
  const { inside, start, watch } = namespace([bin]);
  await start("listening", bin, "replay", backfill, "--listen", NODE, "--speed", "max");
  // Recording and metrics each load a dependency that is not in the bundle.
  const watching = await watch("-i", "lo", "--record", join(cwd, "live.dcprec"), "--metrics", "0");
  inside(bin, "replay", backfill, "--to", NODE);
  const { code, stdout, stderr } = await watching.stop("SIGINT");
  expect(code, stderr).toBe(0);
  expect(JSON.parse(stdout).streams.map(({ items }) => items)).toEqual(Object.values(TRUTH.backfill.items[60678]));
}

function checkLibrary(cwd) {
  writeFileSync(join(cwd, "use.ts"), PROGRAM);
  const types = ["--types", "node", "--typeRoots", resolve("node_modules/@types")];
  run(resolve("node_modules/.bin/tsc"), ["--strict", "--module", "nodenext", ...types, "use.ts"], { cwd });
  expect(run(process.execPath, ["use.js"], { cwd, timeout: 60_000 })).toBe(
    "874 analyse,parseFrames,readFrames,startCluster,startProxy,startReplay\n2\n2\n2\n",
  );
}

async function checkInstalled(source) {
  const cwd = dirname(scratch("package.json", '{"type":"module"}'));
  run("npm", ["install", "--no-audit", "--no-fund", source], { cwd });
  checkCommand(cwd);
  checkLibrary(cwd);
  await checkWatch(cwd);
}

test("npm start works in a fresh clone, and so does the tarball packed there", async () => {
  const cwd = freshClone();
  expect(run("npm", ["start"], { cwd }).match(/completed/g)).toHaveLength(3);
  run("npm", ["pack"], { cwd });
  await checkInstalled(
    join(
      cwd,
      readdirSync(cwd).find((name) => name.endsWith(".tgz")),
    ),
  );
});

test("it installs from a git URL", () => checkInstalled(`git+file://${freshClone()}`));
