import { expect, test } from "vitest";
import { FindingLog } from "../../src/analysis/finding-log.ts";

function list(...occurrences) {
  const log = new FindingLog();
  for (const occurrence of occurrences)
    log.raise({ severity: "warning", time: 0, message: "It happened.", node: null, bucket: null, ...occurrence });
  return log.list(() => undefined);
}
const story = (findings) => findings.map(({ code, causedBy }) => [code, causedBy?.split("/")[0] ?? null]);

test("a cause stands before its consequence, and the story ranks by its gravest part", () => {
  const fault = {};
  const findings = list(
    { code: "stream-refused" },
    { code: "takeover-aborted", severity: "error", follows: fault },
    { code: "fault-injected", severity: "note", about: [fault] },
  );
  expect(story(findings)).toEqual([
    ["fault-injected", null],
    ["takeover-aborted", "fault-injected"],
    ["stream-refused", null],
  ]);
});

test("a finding is not folded while one of its occurrences has no cause", () => {
  const fault = {};
  const findings = list(
    { code: "rollback", follows: fault },
    { code: "rollback" },
    { code: "fault-injected", about: [fault] },
  );
  expect(findings.map(({ causedBy }) => causedBy)).toEqual([null, null]);
});

test("findings that name each other as the cause are each listed once", () => {
  const [a, b] = [{}, {}];
  const findings = list({ code: "rollback", about: [a], follows: b }, { code: "snapshot-cut", about: [b], follows: a });
  expect(findings.map(({ causedBy }) => causedBy === null)).toEqual([true, false]);
});

test("buckets are kept apart, and the node and bucket are named", () => {
  const findings = list(...["a", "b"].map((bucket) => ({ code: "rollback", node: "db1:11210", bucket })));
  expect(findings.map(({ message }) => message)).toEqual([
    "It happened. (node db1:11210; bucket a)",
    "It happened. (node db1:11210; bucket b)",
  ]);
});

test("a finding names each consumer and stream ID that its message does not", () => {
  const on = (consumer, streamId) => ({ code: "rollback", consumer, streamId, message: () => '"a" rolled back.' });
  expect(list(on('"a"', 0))[0].message).toBe('"a" rolled back.');
  expect(list(on('"a"', 1), on('"b"', 2), on('"c"', 2))[0].message).toMatch(/consumers "a", "b", "c"; stream IDs 1, 2/);
});
