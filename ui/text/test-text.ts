// What `test` prints of a scenario, and the same as JUnit XML.
import { sum } from "../../src/base/collections.ts";
import { printable } from "../../src/base/printable.ts";
import { counted } from "../../src/base/words.ts";
import type { Delivery } from "../../src/tester/delivery.ts";
import type { ScenarioResult } from "../../src/tester/run-scenario.ts";
import { clockText, ms } from "./report-style.ts";
import { bold, dim, type Line, paint, wrap } from "./styled.ts";

export interface TestOutcome extends ScenarioResult {
  /** It was not played, since the command had never begun to stream. It has not passed. */
  skipped: boolean;
  /** The command that plays it again. */
  repeat: string;
}

const KEYS_SHOWN = 8;
const STORY_LINES_SHOWN = 8;
const XML_WIDTH = 120;
const NOT_PLAYED = "It was not played, because the command never opened a stream.";

function deliveryText(delivery: Delivery | null): string {
  if (!delivery) return "delivery was not checked";
  const { keys, repeats, taken_back, purged } = delivery;
  return [
    `${counted(keys, "key")} checked`,
    repeats > 0 && counted(repeats, "repeat"),
    taken_back > 0 && `${counted(taken_back, "change")} undone by failover`,
    purged > 0 && `${counted(purged, "deletion")} purged before delivery`,
  ]
    .filter(Boolean)
    .join(", ");
}

const section = (title: string, lines: Line[]): Line[] =>
  lines.length > 0 ? [["  ", bold(title)], ...lines.map((line) => ["    ", ...line])] : [];

const firstOf = (lines: Line[], most: number): Line[] =>
  lines.length > most ? [...lines.slice(0, most), [dim(`and ${lines.length - most} more; --json lists all`)]] : lines;

function keyLines({ missing, stale }: Delivery): Line[] {
  const wanted = ({ key, vbucket, seqno, deleted, step }: Delivery["missing"][number]): string =>
    `${key}: step ${step} ${deleted ? "deleted" : "wrote"} it at seqno ${seqno} of vBucket ${vbucket}`;
  const held = (seqno: number | null): string => (seqno === null ? "matches no version" : `is from seqno ${seqno}`);
  const missingLines = missing.map((key) => [wanted(key)]);
  const staleLines = stale.map((key) => [`${wanted(key)}, but its last line ${held(key.has_seqno)}`]);
  return [
    ...section(counted(missing.length, "missing key"), firstOf(missingLines, KEYS_SHOWN)),
    ...section(counted(stale.length, "stale key"), firstOf(staleLines, KEYS_SHOWN)),
  ];
}

function failureLines(
  { failure, steps, delivery, notes, files, repeat, log_tail }: TestOutcome,
  width: number,
): Line[] {
  if (!failure) return [];
  const wrapped = (text: string): Line[] => wrap(text, width - 4).map((line) => [line]);
  const story = failure.story.slice(-STORY_LINES_SHOWN).flatMap(({ time, text }) => {
    const clock = clockText(time, time);
    return wrap(text, width - clock.length - 6).map((line, row) => [
      dim((row ? "" : clock).padEnd(clock.length + 2)),
      line,
    ]);
  });
  return [
    ...section(`Step ${failure.step} of ${steps.length}`, wrapped(`${steps[failure.step - 1]}.`)),
    ...section(
      "What went wrong",
      [failure, ...failure.findings].flatMap(({ message }) => wrapped(message)),
    ),
    ...(delivery ? keyLines(delivery) : []),
    ...section("On the wire", story),
    ...section(
      "The command's last lines",
      log_tail.map((line) => [line.slice(0, width - 4)]),
    ),
    ...section("Notes", notes.flatMap(wrapped)),
    ...section(
      "Saved files",
      Object.values(files ?? {}).flatMap((path) => (path ? [[path]] : [])),
    ),
    ...section("To repeat it", [[repeat]]),
  ];
}

export function outcomeLines(outcome: TestOutcome, width: number): Line[] {
  const { name, passed, skipped, duration_ms, delivery } = outcome;
  const head = (word: string, colour: "green" | "red" | "dim"): Line => [bold(word, colour), `  ${name.padEnd(10)}  `];
  if (skipped) return [[...head("skip", "dim"), dim(NOT_PLAYED)]];
  if (passed) return [[...head("pass", "green"), dim(`${ms(duration_ms)}; ${deliveryText(delivery)}`)]];
  return [[...head("FAIL", "red"), dim(ms(duration_ms))], ...failureLines(outcome, width), []];
}

export function totalLines(outcomes: TestOutcome[], seed: number): Line[] {
  const failed = outcomes.filter(({ failure }) => failure).map(({ name }) => name);
  const passed = outcomes.filter((outcome) => outcome.passed);
  const total = `${passed.length} of ${counted(outcomes.length, "scenario")} passed`;
  const time = ms(sum(outcomes.map(({ duration_ms }) => duration_ms)));
  const unchecked = passed.some(({ delivery }) => !delivery);
  return [
    [
      bold(total, failed.length > 0 ? "red" : "green"),
      ` in ${time}, with seed ${seed}.${failed.length > 0 ? ` Failed: ${failed.join(", ")}.` : ""}`,
    ],
    ...(unchecked ? [["Delivery was not checked, because the command wrote nothing to DCPSCOPE_OUTPUT."]] : []),
  ];
}

/** XML has no way to hold most control characters. */
const escaped = (text: string): string =>
  text
    .split("\n")
    .map((line) => printable(line).replace(/[\ufffe\uffff]/g, "?"))
    .join("\n")
    .replace(/[<>&"]/g, (sign) => `&#${sign.charCodeAt(0)};`);

export function junitXml(outcomes: TestOutcome[]): string {
  const seconds = (some: TestOutcome[]): string => (sum(some.map(({ duration_ms }) => duration_ms)) / 1000).toFixed(3);
  const bodyOf = (outcome: TestOutcome): string => {
    const { failure, skipped, delivery } = outcome;
    if (skipped) return `<skipped message="${NOT_PLAYED}"/>`;
    if (!failure) return `<system-out>${deliveryText(delivery)}</system-out>`;
    const text = failureLines(outcome, XML_WIDTH).map((line) => paint(line, "plain"));
    return `<failure type="${failure.reason}" message="${escaped(failure.message)}">${escaped(text.join("\n"))}</failure>`;
  };
  const failures = outcomes.filter(({ failure }) => failure).length;
  const skipped = outcomes.filter((outcome) => outcome.skipped).length;
  const totals = `tests="${outcomes.length}" failures="${failures}" errors="0" time="${seconds(outcomes)}"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${totals}>`,
    `  <testsuite name="dcpscope" ${totals} skipped="${skipped}">`,
    ...outcomes.map(
      (each) =>
        `    <testcase classname="dcpscope" name="${each.name}" time="${seconds([each])}">${bodyOf(each)}</testcase>`,
    ),
    "  </testsuite>",
    "</testsuites>\n",
  ].join("\n");
}
