/** @module-tag long */
// Damaged text and damaged zips. A refusal with a clear error is fine; any other exception is a find.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { UserError } from "../../src/base/errors.ts";
import { analyse } from "../../src/index.ts";
import { LineSplitter } from "../../src/input/lines/splitter.ts";
import { readPaste } from "../../src/input/paste/read-paste.ts";
import { ManagerLog } from "../helpers/manager-log.ts";
import { SAVED } from "../helpers/saved-text.ts";
import { zipOf } from "../helpers/zip.ts";

const folder = mkdtempSync(join(tmpdir(), "dcpscope-fuzz-"));
afterAll(() => rmSync(folder, { recursive: true }));

/** FUZZ_RUNS asks for a longer run, from a new seed. */
const RUNS = process.env.FUZZ_RUNS ? { numRuns: Number(process.env.FUZZ_RUNS) } : { numRuns: 200, seed: 1 };
const { text: LOG } = new ManagerLog().open().takeover(1);
const TEXTS = Object.values(SAVED).map((saved) => Buffer.from(saved(LOG)));
const MEMBERS = { "a/ns_server.debug.log": LOG, "a/memcached.log": "none\n" };
const ZIPS = [{}, { zip64: true }, { method: 0 }].map((changes) => zipOf(MEMBERS, changes));

/** fast-check favours small places, so they count from both ends, where the headers are. */
const damaged = (files) =>
  fc
    .tuple(
      fc.constantFrom(...files),
      fc.array(fc.tuple(fc.oneof(fc.integer({ min: -300, max: 80 }), fc.nat()), fc.nat(255)), { maxLength: 5 }),
      fc.option(fc.nat(), { freq: 2 }),
    )
    .map(([file, changes, cut]) => {
      const bytes = Buffer.from(file);
      for (const [at, byte] of changes) bytes[(at + bytes.length) % bytes.length] = byte;
      return cut !== null && cut % 4 === 0 ? bytes.subarray(0, cut % bytes.length) : bytes;
    });

async function survives(read) {
  try {
    await read();
  } catch (error) {
    expect(error).toBeInstanceOf(UserError);
  }
}

function analysed(bytes) {
  writeFileSync(join(folder, "input"), bytes);
  return analyse(join(folder, "input"));
}

test.each([
  ["a log", TEXTS, analysed],
  ["a paste", TEXTS, readPaste],
  ["a zip", ZIPS, analysed],
])("%s that is damaged is read or refused", (_what, files, read) =>
  fc.assert(
    fc.asyncProperty(damaged(files), (bytes) => survives(() => read(bytes))),
    RUNS,
  ),
);

test("lines do not depend on where chunks end", () => {
  const pieces = fc.constantFrom("\r", "\n", "a", " ", ">", "\x1b[1m", "\u00a0", "\ufeff", "é", "😀");
  const split = (chunks) => {
    const lines = [];
    const splitter = new LineSplitter((line) => lines.push(line));
    for (const chunk of chunks) splitter.push(chunk);
    splitter.finish();
    return lines;
  };
  const texts = fc.tuple(fc.array(pieces, { maxLength: 20 }), fc.constantFrom("utf8", "utf16le"));
  const property = fc.property(texts, ([text, encoding]) => {
    const bytes = Buffer.from(`\ufeff${text.join("")}`, encoding);
    const single = [...bytes.subarray(2)].map((byte) => Buffer.of(byte));
    expect(split([bytes.subarray(0, 2), ...single])).toEqual(split([bytes]));
  });
  fc.assert(property, RUNS);
});
