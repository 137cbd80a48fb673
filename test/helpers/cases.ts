// The cases of test/cases, and what each key of a case's `expect` means.

import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { reportLines } from "../../ui/text/report-text.ts";
import { paint } from "../../ui/text/styled.ts";
import { alarms } from "./captures.ts";

const ALL = JSON.parse(readFileSync("test/cases/cases.json", "utf8"));
export const PASTES = ALL.filter(({ topic }) => topic === "pastes");
export const CASES = ALL.filter(({ topic }) => topic !== "pastes");
export const casePath = (file) => `test/cases/${file}`;

const plain = (text) => text.toLowerCase().replace(/(?<=\d),(?=\d{3})/g, "");
export const wordsOf = ({ findings }) =>
  plain(findings.map(({ message, advice }) => `${message} ${advice ?? ""}`).join("\n"));

const printed = (report) =>
  plain(
    reportLines(report, { width: 100, verbose: false })
      .map((line) => paint(line, "plain"))
      .join(" "),
  ).replace(/\s+/g, " ");

function expectOneOfEach(text, groups) {
  for (const group of groups)
    expect(
      group.filter((word) => text.includes(plain(word))),
      text,
    ).not.toEqual([]);
}

/** A pair of numbers is a range. */
function expectValues(actual, expected) {
  for (const [key, value] of Object.entries(expected)) {
    if (!Array.isArray(value)) {
      expect(actual[key], key).toBe(value);
      continue;
    }
    expect(actual[key], key).toBeGreaterThanOrEqual(value[0]);
    expect(actual[key], key).toBeLessThanOrEqual(value[1]);
  }
}

const belongsToCode = (_report, _value, { code }) => expect(code, "the code that the case expects").toBeDefined();

const EXPECTATIONS = {
  quiet: (report) => expect(alarms(report)).toEqual([]),
  code(report, code, { severity, vbuckets = [] }) {
    const findings = report.findings.filter((finding) => finding.code === code);
    expect(findings).toContainEqual(expect.objectContaining({ severity, vbuckets: expect.arrayContaining(vbuckets) }));
  },
  severity: belongsToCode,
  vbuckets: belongsToCode,
  mentions(report, phrases) {
    for (const phrase of phrases) expect(wordsOf(report)).toContain(plain(phrase));
  },
  never_says(report, phrases) {
    for (const phrase of phrases) expect(wordsOf(report)).not.toContain(plain(phrase));
  },
  mentions_one_of: (report, words) => expectOneOfEach(wordsOf(report), [words]),
  text: (report, groups) => expectOneOfEach(printed(report), groups),
  text_never_says(report, phrases) {
    for (const phrase of phrases) expect(printed(report)).not.toContain(plain(phrase));
  },
  story: ({ story }, groups) =>
    expectOneOfEach(plain(story.map(({ text, node, count }) => `${text} ${node} ${count}`).join("\n")), groups),
  verdict: (report, verdicts) => expect(verdicts).toContain(report.verdict),
  codes: (report, codes) => expect(report.findings.map(({ code }) => code)).toEqual(expect.arrayContaining(codes)),
  no_codes: (report, codes) => expect(report.findings.filter(({ code }) => codes.includes(code))).toEqual([]),
  frames: (report, frames) => expect(report.frames).toBe(frames),
  outcomes(report, outcomes) {
    expect(Object.fromEntries(report.takeovers.map(({ vbucket, outcome }) => [vbucket, outcome]))).toEqual(outcomes);
  },
  state_is_not(report, state, { vbuckets }) {
    expect(report.vbuckets.filter((health) => vbuckets.includes(health.vbucket) && health.state === state)).toEqual([]);
  },
  limited_by: (report, holder) => expect(report.connections[0].pace.limited_by).toBe(holder),
  share: (report, shares) => expectValues(report.connections[0].pace.shares, shares),
  max_change_age_ms: (report, max) => expectValues(report.connections[0].pace.change_age_ms, { max }),
  takeovers(report, takeovers) {
    for (const [index, takeover] of takeovers.entries()) expectValues(report.takeovers[index], takeover);
  },
};

export function expectCase(report, expected) {
  for (const [key, value] of Object.entries(expected)) EXPECTATIONS[key](report, value, expected);
}
