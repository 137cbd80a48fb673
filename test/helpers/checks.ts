// Runs the two lists of a check's test. Each entry has a `name` and an `input`, which returns a dialogue or the paths
// of files. `options` go to the analysis.
import { describe, expect, test } from "vitest";
import { Dialogue } from "../../scripts/drivers/dialogue.ts";
import { analyse } from "../../src/index.ts";
import { alarms as alarmsOf, story as storyOf } from "./captures.ts";

const reportOn = (input, options) => (input instanceof Dialogue ? input.report(options) : analyse(input, options));

/**
 * `invalid` plants the fault. An entry gives the finding's `severity` and its facts: `vbuckets`, `details` or any
 * other key, and `says`, a pattern for its message and advice. `valid` is the nearest legal traffic.
 * Nothing else may be found, unless `story` lists every code, with each consequence set in by two spaces.
 * The other findings must be notes, but for those in `alarms`.
 */
export function testCheck(code, { invalid, valid }) {
  test(`${code} has both lists`, () => {
    expect(invalid).not.toEqual([]);
    expect(valid).not.toEqual([]);
  });

  describe("invalid", () => {
    for (const { name, input, options, story = [code], alarms = [], severity, says, ...facts } of invalid)
      test(name, async () => {
        const report = await reportOn(input(), options);
        const finding = report.findings.find((each) => each.code === code);
        expect(storyOf(report)).toEqual(story);
        expect(alarmsOf(report).filter((each) => each !== code)).toEqual(alarms);
        expect(finding).toMatchObject({ severity, ...facts });
        if (says) expect(`${finding.message} ${finding.advice}`).toMatch(says);
      });
  });

  describe("valid", () => {
    for (const { name, input, options, story = [], alarms = [] } of valid)
      test(name, async () => {
        const traffic = input();
        const report = await reportOn(traffic, options);
        expect(storyOf(report)).toEqual(story);
        expect(alarmsOf(report)).toEqual(alarms);
        expect(report.findings.map((each) => each.code)).not.toContain(code);
        // Traffic that was not read would be quiet too.
        if (traffic instanceof Dialogue)
          expect(report.frames).toBe(traffic.events.filter(({ type }) => type === "data").length);
        else expect(report.frames).toBeGreaterThan(0);
      });
  });
}
