// A support bundle gives the answer of the logs in it.
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { BUNDLE_LIMITS } from "../../../src/base/limits.ts";
import { analyse } from "../../../src/index.ts";
import { FORMATS } from "../../../src/input/formats.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { dcpscope } from "../../helpers/cli.ts";
import { ManagerLog } from "../../helpers/manager-log.ts";
import { zipOf } from "../../helpers/zip.ts";

const root = mkdtempSync(join(tmpdir(), "dcpscope-bundle-"));
afterAll(() => rmSync(root, { recursive: true }));

function file(content, folder = mkdtempSync(join(root, "in-")), name = "node.zip") {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const FOLDER = "cbcollect_info_ns_1@b_20260105-091500";
const DEBUG = `${FOLDER}/ns_server.debug.log`;
const logOf = (node) => `${"=".repeat(78)}\nlogs\n${new ManagerLog({ node }).open().takeover(1).takeover(2).text}`;
const LOG = logOf("ns_1@b");
const OTHERS = { [`${FOLDER}/ns_server.info.log`]: logOf("ns_1@z"), [`__MACOSX/${FOLDER}/._memcached.log`]: "\0" };
const bundle = (changes?) => zipOf({ ...OTHERS, [DEBUG]: LOG }, changes);
const destinations = ({ takeovers }) => takeovers.map(({ destination }) => destination).sort();
const remarks = ({ findings }) => findings.map(({ message }) => message).join("\n");

test.each([
  ["deflated", {}],
  ["stored", { method: 0 }],
  ["ZIP64", { zip64: true }],
])("a bundle that is %s reads as its log does, and nothing is unpacked", async (_how, changes) => {
  const path = file(bundle(changes));
  const report = await analyse(path);
  expect(destinations(report)).toEqual(["ns_1@b", "ns_1@b"]);
  expect(report).toEqual(await analyse(file(LOG)));
  expect(readdirSync(dirname(path))).toEqual(["node.zip"]);
});

test("the command reads the bundles of several nodes", { tags: "long" }, async () => {
  const other = zipOf({ "cbcollect_info_ns_1@c_20260105-091501/ns_server.debug.log": logOf("ns_1@c") });
  const { stdout } = await dcpscope(["report", "--json", file(bundle()), file(other)]);
  expect(destinations(JSON.parse(stdout))).toEqual(["ns_1@b", "ns_1@b", "ns_1@c", "ns_1@c"]);
});

test("in a folder, a bundle and its unpacked log count once, and another zip is skipped", async () => {
  const folder = dirname(file(bundle()));
  mkdirSync(join(folder, FOLDER));
  file(LOG, folder, DEBUG);
  file(zipOf({ notes: "none" }), folder, "other.zip");
  const report = await analyse(folder);
  expect(report.takeovers).toHaveLength(2);
  expect(remarks(report)).toContain("other.zip: it is a zip archive with no");
});

test("a log that cannot be read is named, and the other is read", async () => {
  const report = await analyse(file(zipOf({ [DEBUG]: LOG, [`${FOLDER}/memcached.log`]: "" })));
  expect(report.takeovers).toHaveLength(2);
  expect(remarks(report)).toContain(`node.zip/${FOLDER}/memcached.log: it is empty`);
});

test("progress comes to the size of the zip", async () => {
  const zip = zipOf({ ...OTHERS, [DEBUG]: LOG, "c/ns_server.debug.log": logOf("ns_1@c").repeat(200) });
  let read = 0;
  for await (const _events of readInputs([file(zip)], (bytes) => (read += bytes)));
  expect(read).toBeCloseTo(zip.length);
});

const many = (count, name) =>
  zipOf(Object.fromEntries(Array.from({ length: count }, (_, at) => [`${at}/${name}`, ""])), { method: 0 });

test.each([
  ["with no ns_server.debug.log or memcached.log", () => zipOf(OTHERS)],
  ["with no ns_server.debug.log", () => zipOf({})],
  ["is cut off", () => bundle().subarray(0, -30)],
  // The ZIP64 locator points past any file.
  ["damaged at its end", () => ((zip) => zip.fill(0x7f, zip.length - 34, zip.length - 26))(bundle({ zip64: true }))],
  ["encrypted", () => bundle({ flags: 1 })],
  ["compression method 12", () => bundle({ method: 12 })],
  ["unpack to 5.0 GiB, over 200 times its own size", () => bundle({ zip64: true, size: 5 * 2 ** 30 })],
  ["unpacks to more than the zip says", () => bundle({ size: 100 })],
  ["bytes in the zip are corrupt", () => bundle({ packed: Buffer.alloc(50, 0xff) })],
  ["is damaged (invalid relative path", () => zipOf({ "../memcached.log": LOG })],
  ["starts with 1f8b", () => zipOf({ [DEBUG]: gzipSync(LOG) })],
  ["from a pipe or from another archive", () => gzipSync(bundle())],
  ["more than 32 logs", () => many(BUNDLE_LIMITS.logs + 1, "memcached.log")],
])("a zip is refused: %s", async (cause, zip) => {
  await expect(analyse(file(zip()))).rejects.toThrow(cause);
});

test("a zip of too many files is refused", { tags: ["long"] }, async () => {
  await expect(analyse(file(many(BUNDLE_LIMITS.entries + 1, "a")))).rejects.toThrow("more than 20,000 files");
});

test("a wrong checksum is told, and what was read is kept", async () => {
  const report = await analyse(file(bundle({ checksum: 1 })));
  expect(report.takeovers).toHaveLength(2);
  expect(remarks(report)).toContain("checksum in the zip is wrong");
});

test("a log's reader is told the host that the bundle's folder names", async () => {
  const hosts = new Set();
  const reader = (_emit, host) => ({ line: () => hosts.add(host), leftover: 0 });
  FORMATS.push({ ownsLine: (line) => line === "mine", reader });
  onTestFinished(() => void FORMATS.pop());
  const folders = [FOLDER, "cbcollect_info_ns_1@db_1.example.test_20260105-091500", "logs"];
  await analyse(file(zipOf(Object.fromEntries(folders.map((folder) => [`${folder}/memcached.log`, "mine\n"])))));
  expect(hosts).toEqual(new Set(["b", "db_1.example.test", ""]));
});
