// A log, a key log and a paste give the clean answer however they were saved.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, describe, expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { LineSplitter } from "../../../src/input/lines/splitter.ts";
import { readPaste } from "../../../src/input/paste/read-paste.ts";
import { wholeText } from "../../../src/input/whole-text.ts";
import { casePath, PASTES } from "../../helpers/cases.ts";
import { dcpscope } from "../../helpers/cli.ts";
import { ManagerLog } from "../../helpers/manager-log.ts";
import { SAVED } from "../../helpers/saved-text.ts";

const folder = mkdtempSync(join(tmpdir(), "dcpscope-saved-"));
afterAll(() => rmSync(folder, { recursive: true }));

function file(content) {
  const path = join(folder, "saved");
  writeFileSync(path, content);
  return path;
}

const LOG = new ManagerLog().open().takeover(1).pending(2).say(101, "Socket #Port<0.1> was closed.");
const outcomes = ({ takeovers }) => takeovers.map(({ outcome }) => outcome);
const HEX = `805c${"00".repeat(10)}deadbeef${"00".repeat(8)}`;
const FRAME_TEXTS = [
  ...PASTES.filter((each) => !each.expect.any_exit).map(({ inputs }) => readFileSync(casePath(inputs[0]), "utf8")),
  `${HEX}\n${HEX}\n`,
  HEX.match(/.{8}/g).join("\n"),
  HEX.match(/../g).join(":"),
];
const framesIn = (pasted) => readPaste(pasted).map(({ frame }) => frame.raw().toString("hex"));

describe.each(Object.entries(SAVED))("%s", (_how, saved) => {
  test("a log", async () => {
    const report = await analyse(file(saved(LOG.text)));
    expect(outcomes(report)).toEqual(["completed", "aborted"]);
    expect(report).toEqual(await analyse(file(LOG.text)));
  });

  test("a key log", async () => {
    const keylog = file(saved(readFileSync(casePath("tls-13.keylog"), "utf8")));
    const { frames, findings } = await analyse(casePath("tls-13.pcap"), { keylog });
    expect(frames).toBeGreaterThan(0);
    expect(findings.map(({ code }) => code)).not.toContain("tls-encrypted");
  });

  test("pastes", async () => {
    for (const text of FRAME_TEXTS) expect(framesIn(await wholeText(file(saved(text)), 1e6))).toEqual(framesIn(text));
  });
});

test("prefixes may start or change in the middle of a log", async () => {
  const parts = [0, 4, 8].map((from) => LOG.messages.slice(from, from < 8 ? from + 4 : undefined).join(""));
  const mixed = parts[0] + SAVED["grep -Hn"](parts[1]) + SAVED.journalctl(parts[2]);
  expect(await analyse(file(mixed))).toEqual(await analyse(file(LOG.text)));
});

test("what grep left out is a gap, and blames nobody", async () => {
  const { text } = new ManagerLog().open().request(4).say(7, "Something else\n--").wait(60_000);
  const { findings } = await analyse(file(text));
  expect(findings.map(({ code }) => code)).toEqual(["bytes-missing"]);
});

test.each([
  ["UTF-8", Buffer.from("first line\r\n\r\n\x1b[1mÛber\x1b[0m 😀\r\r\n\u00a0a\rb\r")],
  ["UTF-16", Buffer.from("\ufefffirst line\r\n\r\nÛber 😀\r\r\n a\rb\r", "utf16le")],
])("%s is split alike wherever a chunk ends", (_encoding, bytes) => {
  for (let at = 2; at < bytes.length; at++) {
    const lines = [];
    const splitter = new LineSplitter((line) => lines.push(Buffer.from(line, "latin1").toString()));
    for (const chunk of [bytes.subarray(0, at), bytes.subarray(at)]) splitter.push(chunk);
    splitter.finish();
    expect(lines).toEqual(["first line", "", "Ûber 😀", "a", "b", ""]);
  }
});

test("decode reads gzip, and names a cut", { tags: "long" }, async () => {
  const input = gzipSync(HEX);
  expect((await dcpscope(["decode", "-"], { input })).stdout).toContain("noop");
  expect((await dcpscope(["decode", "-"], { input: input.subarray(0, -9) })).stderr).toContain("stops early");
});

test("the limit on a whole text holds for what it unpacks to", async () => {
  await expect(wholeText(file(gzipSync("a".repeat(2049))), 2048)).rejects.toThrow("over the limit of 2");
});

test.each([
  "[2026-03-04 10:11:12,345] WARN [orders|task-0] Stream ended for partition 7 (org.example.Reader:91)\n",
  "2026/03/04 10:11:12 stream of vbID 7 has closed\n",
  '{"level":"error","message":"cannot open the stream"}\n',
  "java.io.IOException: closed\n\tat org.example.Reader.run(Reader.java:91)\n",
])("a connector's log is named as one, with the command that gets evidence (%#)", async (text) => {
  const advice = /connector's own log.*does not read.*dcpscope watch -i any --record FILE/;
  const { message } = await analyse(file(text)).catch((error) => error);
  expect(message).toMatch(advice);
  expect(message).not.toContain("decode");
  expect(() => readPaste(text)).toThrow(advice);
});

test("report names decode for a text that holds frames", async () => {
  await expect(analyse(file(`10:11:12 DEBUG sent ${HEX}\n`))).rejects.toThrow("dcpscope decode -");
});
