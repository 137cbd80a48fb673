// What `test` does with the command, and what it prints. Its judgement is tested in test/tester.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { BIN, dcpscope, start } from "../../helpers/cli.ts";
import { EXAMPLE, edited, scratch, tested } from "../../helpers/connectors.ts";
import { until } from "../../helpers/sockets.ts";

const long = { tags: ["long"] };
const isAlive = (id) => /^[^Z]/.test(spawnSync("ps", ["-o", "stat=", "-p", id], { encoding: "utf8" }).stdout.trim());

test("the example passes from any folder, and leaves no file behind", { tags: "long" }, async () => {
  const folder = scratch();
  const words = ["test", "--scenario", "steady", "--", process.execPath, "{example}"];
  const { code, stdout, stderr } = await dcpscope(words, { cwd: folder, env: { TMPDIR: folder } });
  expect(stdout).toMatch(/^pass {2}steady .* 152 keys checked\n1 of 1 scenario passed/);
  expect(stderr).toContain("[1/1] steady, step 3 of 3: Send a noop");
  expect([code, readdirSync(folder)]).toEqual([0, []]);
});

test("a command that ends is failed, and gets its settings both ways", { tags: "long" }, async () => {
  const script = 'echo "$0 $1 $DCPSCOPE_ADDRESS $DCPSCOPE_USER"; test -d {state}';
  const { code, passed, scenarios } = await tested([], ["sh", "-c", script, "http://{address}/{bucket}", "{other}"]);
  expect([code, passed]).toEqual([1, false]);
  expect(scenarios[0].failure).toMatchObject({ reason: "died", message: expect.stringContaining("code 0") });
  expect(scenarios[0].log_tail[0]).toMatch(/^http:\/\/(127\.0\.0\.1:\d+)\/default \{other\} \1 dcpscope$/);
  expect(scenarios.slice(1)).toMatchObject(Array(8).fill({ passed: false, skipped: true }));
});

test.each([
  [["--", "no-such-connector"], "cannot run no-such-connector: no such file"],
  [["--scenario", "stedy", "--", "true"], "one of steady, backfill"],
  [["--junit", "/no/such/folder/a.xml", "--", "true"], "cannot write"],
  [["--reenact", "no-such.pcap", "--", "true"], "no-such.pcap"],
  [[], "command"],
])("test %j exits 2", { tags: "long" }, async (words, cause) => {
  expect(await dcpscope(["test", ...words])).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});

test("a failure names its step and keys, keeps its files, and gives a command that repeats it", long, async () => {
  const folder = scratch();
  const junit = join(folder, "junit.xml");
  const connector = edited([
    "function handOn(change) {",
    'function handOn(change) { if (change.deleted) return console.log("<lost> \\x1b");',
  ]);
  const flags = ["--scenario", "steady", "--seed", "4", "--timeout", "4s", "--junit", junit];
  const env = { ...process.env, TMPDIR: folder };
  const { code, stdout } = await dcpscope(["test", ...flags, "--", ...connector, "it's"], { env });
  expect(code).toBe(1);
  expect(stdout).toMatch(/Step 2 of 3\n +Write, overwrite and delete/);
  const [stale] = /8 stale keys\n +doc-\d+: step 2 deleted it .*/.exec(stdout);
  expect((await analyse(/\S+\.dcprec/.exec(stdout)[0])).streams).toHaveLength(64);
  expect(readFileSync(/\S+\.log/.exec(stdout)[0], "utf8")).toContain("<lost>");
  const xml = readFileSync(junit, "utf8");
  expect(xml).toMatch(/<testsuite .*tests="1" failures="1".*name="steady".*<failure type="not-delivered".*&#60;lost/s);
  expect(xml).not.toContain("\x1b");
  const repeat = /^ +dcpscope (test .*)$/m.exec(stdout)[1];
  const again = spawnSync("sh", ["-c", `"$0" "$1" ${repeat}`, process.execPath, BIN], { env, encoding: "utf8" });
  expect(again.stdout).toContain(stale);
});

test("a connector that hangs is failed, with or without an output", long, async () => {
  for (const edits of [[], [[/appendFileSync\(DCPSCOPE_OUTPUT.*/, ""]]]) {
    const hang = "function handOn(change) { if (change.deleted) process.kill(process.pid, 'SIGSTOP');";
    const connector = edited(["function handOn(change) {", hang], ...edits);
    const { first } = await tested(["--scenario", "steady", "--timeout", "3s"], connector);
    expect(first.failure.reason).toBe("noop-unanswered");
  }
});

test.each([
  ["the scenario ends", null, 1],
  ["it is interrupted", "SIGINT", 2],
  ["it is killed", "SIGKILL", null],
])("no process is left when %s", long, async (_, signal, code) => {
  const folder = scratch();
  const ids = join(folder, "ids");
  // All ignore SIGTERM. A process outside the group can be found only while we run.
  const apart = signal === "SIGKILL" ? "" : "setsid";
  const script = `trap '' TERM; sleep 300 & a=$!; ${apart} sleep 300 & echo $$ $a $! > "$0.new"; mv "$0.new" "$0"; wait`;
  const words = ["test", "--json", "--timeout", signal ? "60s" : "1s", "--", "sh", "-c", script, ids];
  const run = start(words, { env: { TMPDIR: folder } });
  await until(() => existsSync(ids));
  const family = readFileSync(ids, "utf8").trim().split(" ");
  expect(family).toHaveLength(3);
  await (signal ? run.stop(signal) : run.done);
  expect(run.code).toBe(code);
  if (!signal) expect(JSON.parse(run.stdout).scenarios[0].failure.reason).toBe("no-client");
  await until(() => !family.some(isAlive));
});

test("the command may be a wrapper, whose child is the one that must be killed", long, async () => {
  const { first } = await tested(["--scenario", "restart"], ["sh", "-c", `"$0" ${EXAMPLE}; true`, process.execPath]);
  expect(first.failure).toBeNull();
});

test("the last lines are those from before the command was stopped", long, async () => {
  const connector = edited([
    "function handOn(change) {",
    `process.on("SIGTERM", () => { console.log("shutting down"); process.exit(); });
    function handOn(change) { if (change.deleted) return console.log("dropped");`,
  ]);
  const { first } = await tested(["--scenario", "steady", "--timeout", "4s"], connector);
  expect(first.log_tail).toEqual(Array(8).fill("dropped"));
  expect(readFileSync(first.files.log, "utf8")).toContain("shutting down");
});
