// Frames as programs print and log them.
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { readPaste } from "../../../src/input/paste/read-paste.ts";
import { casePath, PASTES } from "../../helpers/cases.ts";
import { dcpscope } from "../../helpers/cli.ts";

const textOf = (name) => readFileSync(casePath(`paste-${name}.txt`), "utf8");
/** Bytes 6 and 7 of the pastes whose cases name no vBucket. */
const VBUCKETS = { "paste-memcached-verbose.txt": 0, "paste-broken-range.txt": 0x58 };

test.each(PASTES)("$name: $right", async ({ inputs: [file], expect: expected }) => {
  const input = readFileSync(casePath(file), "utf8");
  const { stdout, stderr, code } = await dcpscope(["decode", "-"], { input });
  for (const phrase of expected.mentions) expect((stdout + stderr).replace(/\s+/g, " ")).toContain(phrase);
  if (expected.any_exit) return;
  const [{ name, frame }] = readPaste(input);
  expect([code, name]).toEqual([0, expected.name]);
  expect(frame.vbucketOrStatus).toBe(expected.vbucket ?? VBUCKETS[file]);
});

test("the numbers of a paste are printed under their names", { tags: "long" }, async () => {
  const { stdout } = await dcpscope(["decode", "-"], { input: textOf("ns-server-log") });
  for (const field of ["start_seqno: 8", "snap_end_seqno: 12", "rollback_seqno: 5"])
    expect(stdout).toContain(` ${field}\n`);
});

const REQUEST = Buffer.from(textOf("base-64"), "base64");
const spaced = (prefix, between) =>
  [...REQUEST].map((byte) => prefix + byte.toString(16).padStart(2, "0")).join(between);
const bytesOf = (text) => readPaste(text).map(({ frame }) => frame.raw());
const SAME = ["netty-table", "tcpdump-x", "gdb-examine", "python-bytes", "java-signed", "base-64"];

test.each(SAME)("%s is read whole, twice over, among log lines and with CRLF", (name) => {
  const prose = "12:00:01.123456 IP 192.0.2.50.41002 > 192.0.2.11.11210: Flags [P.], length 72\n";
  expect(bytesOf(textOf(name))).toEqual([REQUEST]);
  expect(bytesOf(`${prose}${textOf(name)}\n`.repeat(2).replaceAll("\n", "\r\n"))).toEqual([REQUEST, REQUEST]);
});

test.each([
  ["Node", `sent <Buffer ${spaced("", " ")}>`],
  ["Go source", `packet := []byte{${spaced("0x", ", ")}}`],
  ["a word in a log", `2026-05-04 10:11:12 DEBUG it's sending data=${spaced("", "")} to db1`],
  ["JSON", JSON.stringify({ ports: [1, 2], body: [...REQUEST] }, null, 2)],
  ["base 64 in JSON", JSON.stringify({ id: 7, body: REQUEST.toString("base64") })],
  ["wrapped base 64", REQUEST.toString("base64").replace(/.{76}/, "$&\n")],
  ["strace", `write(7, "${[...REQUEST].map((byte) => `\\${byte.toString(8)}`).join("")}", 72) = 72`],
  ["Erlang over lines", `Packet: <<${[...REQUEST].join(",").replace(/.{60},/g, "$&\n    ")}>>`],
  ["a journal", spaced("0x", " ").replace(/(.{19}) ?/g, "May 4 10:11:12 db1 memcached[9]: <31 $1\n")],
])("%s", (_form, text) => {
  expect(bytesOf(text)).toEqual([REQUEST]);
});

test("a list that was cut short is a truncated frame", () => {
  const [{ name, problems }] = readPaste(`<<${[...REQUEST.subarray(0, 30)]},...>>`);
  expect([name, problems[0].message]).toEqual(["stream_request", expect.stringContaining("truncated")]);
});

test("a dump with a damaged row is refused, and not read from the middle", () => {
  expect(() => readPaste(textOf("tcpdump-x").replace(/0x0010:.*/, "oops"))).toThrow("line 2");
});
