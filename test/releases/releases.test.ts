import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { RELEASES, surfaceOf } from "../../scripts/releases/build.ts";
import { breaks, parseSurface } from "../../scripts/releases/surface.ts";

test("a program written against any release keeps working", { tags: "long", timeout: 600_000 }, async () => {
  const current = await surfaceOf(process.env.DCPSCOPE_CHECKOUT ?? ".");
  const files = readdirSync(RELEASES);
  const brokenIn = (file) => breaks(parseSurface(readFileSync(`${RELEASES}/${file}`, "utf8")), current);
  expect(files).not.toEqual([]);
  expect(files.flatMap((file) => brokenIn(file).map((change) => `${file}: ${change}`))).toEqual([]);
});

test("the idioms of each release compile", { tags: "long" }, () => {
  const words = "tsc --ignoreConfig --noEmit --strict --module nodenext --types node test/releases/program.ts";
  expect(spawnSync("npx", words.split(" "), { encoding: "utf8" })).toMatchObject({ stdout: "", status: 0 });
});

const PARENTS = { "takes Options": "object", "json details of cut": "object" };
const surface = (place, kinds) => parseSurface(JSON.stringify({ "": { ...PARENTS, [place]: kinds } }));

test.each([
  ["gives Report.items", "number", "null|number", "can now be null"],
  ["gives Report.items", "number", undefined, "is gone"],
  ["gives Report.by", "'a'|'b'", "'a'|'b'|'c'", "can now be 'c'"],
  ["gives Report.by", "'a'|'b'", "'a'", "cannot be compared with 'b'"],
  ["gives Report.by", "string", "'a'", "cannot be compared with string"],
  ["gives Report.findings[].code", "'a'", "string", "can now be string"],
  ["takes Options.listen", "number|string", "string", "lost number"],
  ["takes Options.listen", "string|undefined", "string", "lost undefined"],
  ["takes Options.user", undefined, "string", "is now required"],
  ["json details of cut.by", "string", "string|undefined", "can now be undefined"],
  ["json details of cut.by", "string|undefined", undefined, "is gone"],
  ["flag report.--verbose", "-v|alone", "alone", "lost -v"],
  ["exit a finding", "1", "0", "lost 1"],
  ["metric frames", "counter", "by side|counter", "gained by side"],
  ["metric takeovers.outcome", "'a'|'b'", "'a'", "lost 'b'"],
])("%s going from %s to %s is a break", (place, was, now, change) => {
  expect(breaks(surface(place, was), surface(place, now))).toEqual([`${place} ${change}`]);
});

test.each([
  ["gives Report.added", undefined, "number"],
  ["gives Report.items", "null|number", "number"],
  ["gives Report.by", "null|string", "'a'|any word|null"],
  ["gives Report.findings[].code", "'a'", "'a'|'b'"],
  ["takes Options.added", undefined, "string|undefined"],
  ["takes Options.listen", "string", "number|string"],
  ["json details of cut.by", "string", "null|string"],
  ["flag report.--fail-on", "'error'", "'error'|'note'"],
  ["metric takeovers.outcome", "'a'", "'a'|'b'"],
])("%s going from %s to %s is none", (place, was, now) => {
  expect(breaks(surface(place, was), surface(place, now))).toEqual([]);
});

test("a new list is a break only if it is required", () => {
  const withList = (kinds) =>
    new Map([...surface("takes Options.names", kinds), ...surface("takes Options.names[]", "string")]);
  const released = surface("takes Options", "object");
  expect(breaks(released, withList("array|undefined"))).toEqual([]);
  expect(breaks(released, withList("array"))).toEqual(["takes Options.names is now required"]);
});
