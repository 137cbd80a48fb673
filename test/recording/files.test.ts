import { spawnSync } from "node:child_process";
import {
  linkSync,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { convert } from "../../src/recording/convert.ts";
import { capture, eventsOf, scratch, TRUTH } from "../helpers/captures.ts";
import { BIN, dcpscope, proxyTo, start } from "../helpers/cli.ts";
import { echoServer, until } from "../helpers/sockets.ts";

const FROZEN = "test/fixtures/version-1.dcprec";
const OLD = readFileSync(FROZEN);
const folderOf = (path) => readdirSync(dirname(path));

test.each([
  "convert - -o r.000002.dcprec",
  "convert hard.dcprec -o r.000002.dcprec",
  "convert . -o r.000002.dcprec",
  "replay . --listen 0 --record r.000002.dcprec",
  "convert r.000002.dcprec -o soft.dcprec",
  "replay hard.dcprec --listen 0 --record soft.dcprec",
  "replay - --listen 0 --record hard.dcprec",
  "replay soft.dcprec --listen 0 --record r.dcprec --rotate-size 1M",
])("%s --force is refused", { tags: "long" }, (words) => {
  const path = scratch("r.000002.dcprec", OLD);
  const cwd = dirname(path);
  linkSync(path, `${cwd}/hard.dcprec`);
  symlinkSync(path, `${cwd}/soft.dcprec`);
  const options = { cwd, stdio: [openSync(path, "r")], encoding: "utf8", timeout: 10_000 };
  const { status, stderr } = spawnSync(process.execPath, [BIN, ...words.split(" "), "--force"], options);
  expect([status, stderr]).toEqual([2, expect.stringContaining("it is also an input")]);
  expect(readFileSync(path).equals(OLD)).toBe(true);
});

test.each(["a.dcprec", "a.pcapng"])("a conversion to %s that fails leaves the old file", async (name) => {
  const output = scratch(name, "precious");
  async function* failing() {
    yield await eventsOf(FROZEN);
    throw new Error("unreadable");
  }
  await expect(convert(failing(), { output, overwrite: true })).rejects.toThrow("unreadable");
  expect([readFileSync(output, "utf8"), folderOf(output)]).toEqual(["precious", [name]]);
});

test("an interrupted conversion leaves the old file", async () => {
  const output = scratch("a.dcprec", "precious");
  const run = start(["convert", "-", "-o", output, "--force"]);
  run.child.stdin.write(OLD);
  await until(() => folderOf(output).length === 2);
  await run.stop();
  expect([readFileSync(output, "utf8"), folderOf(output)]).toEqual(["precious", ["a.dcprec"]]);
});

test("a link is written through, and a FIFO is not replaced", { tags: "long" }, async () => {
  const [target, link, fifo] = [scratch("t", "old"), scratch("l.dcprec"), scratch("f.dcprec")];
  symlinkSync(target, link);
  await dcpscope(["convert", FROZEN, "-o", link, "--force"]);
  expect([lstatSync(link).isSymbolicLink(), await analyse(target)]).toEqual([true, await analyse(FROZEN)]);
  spawnSync("mkfifo", [fifo]);
  const [, read] = await Promise.all([dcpscope(["convert", FROZEN, "-o", fifo, "--force"]), analyse(fifo)]);
  expect([statSync(fifo).isFIFO(), read]).toEqual([true, await analyse(FROZEN)]);
});

test("--force leaves no old part, even after SIGKILL, and mixed parts are refused", { tags: "long" }, async () => {
  const path = scratch("r.dcprec");
  const part = (number) => path.replace(/dcprec$/, `00000${number}.dcprec`);
  for (const number of [1, 2, 7]) writeFileSync(part(number), OLD);
  const run = await proxyTo((await echoServer()).address, "--record", path, "--rotate-size", "1M", "--force");
  await until(() => folderOf(path).length === 1);
  await run.stop("SIGKILL");
  expect([folderOf(path), (await analyse(part(1))).frames]).toEqual([["r.000001.dcprec"], 0]);
  writeFileSync(part(2), OLD);
  await expect(analyse([part(1), part(2)])).rejects.toThrow("parts of different sessions");
});

test.each(["report", "stats"])("SIGINT on %s - prints what was read", { tags: "long" }, async (command) => {
  const whole = readFileSync(capture("takeover"));
  // More than a pipe holds follows, in packets that are not IP, so the capture has been read once it is all written.
  const filler = Buffer.alloc(16 + 60_000);
  whole.copy(filler, 0, 24, 32);
  for (const at of [8, 12]) filler.writeUInt32LE(60_000, at);
  const run = start([command, "-", "--json"]);
  await new Promise((done) => run.child.stdin.write(Buffer.concat([whole, ...Array(40).fill(filler)]), done));
  const { code, stdout } = await run.stop();
  expect(code).toBe(0);
  expect(stdout).toContain(`"frames":${TRUTH.takeover.frames}`);
});
