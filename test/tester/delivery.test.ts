import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ConnectorOutput, compare, digestOfDocument } from "../../src/tester/delivery.ts";
import { scratch } from "../helpers/connectors.ts";

const [ONE, TWO, GONE] = ['{"key":"a","value":1}', '{"key":"a","value":2}', '{"key":"a","deleted":true}'];
const NOTHING = { keys: 1, missing: [], stale: [], repeats: 0, taken_back: 0, purged: 0 };

function outputOf(text) {
  const output = new ConnectorOutput(join(scratch(), "output"));
  appendFileSync(output.path, text);
  output.readToEnd();
  return output;
}

/** Each version is its text, or null for a deletion, or that in a list if a failover took it back. */
test.each([
  ["the last line is the final version", ["1", "2"], [ONE, TWO], {}],
  ["a version is sent twice", ["1", "2"], [ONE, TWO, ONE, TWO], { repeats: 2 }],
  ["an old version comes last", ["1", "2"], [TWO, ONE], { stale: [{ seqno: 2, has_seqno: 1 }] }],
  ["the value was never written", ["1"], [TWO], { stale: [{ has_seqno: null }] }],
  ["only another key has a line", ["1"], ['{"key":"b","value":1}'], { missing: [{ key: "a", seqno: 1 }] }],
  ["a deleted key was never seen", ["1", null], [], {}],
  ["a deletion is lost", ["1", null], [ONE], { stale: [{ deleted: true }] }],
  ["a deletion is purged", ["1", "2", null], [TWO], { purged: 1 }],
  ["a write was taken back", ["1", ["2"]], [ONE, TWO], { taken_back: 1 }],
  ["a deletion was taken back", ["1", [null]], [ONE, GONE], { taken_back: 1 }],
  ["the write after one taken back is lost", [["1"], "2"], [ONE], { stale: [{ seqno: 2 }] }],
  ["members come in another order", ['{"x":1,"y":2}'], ['{"value": {"y": 2.0, "x": 1}, "key": "a"}\r'], {}],
  ["the document is not JSON", ["\x00"], [ONE], {}],
])("%s", (_, versions, lines, expected) => {
  const all = versions.map((version, index) => ({
    key: "a",
    seqno: index + 1,
    digest: digestOfDocument([version].flat()[0]),
    takenBack: Array.isArray(version),
  }));
  const delivery = compare(new Map([["a", all]]), outputOf(lines.join("\n")), ({ seqno }) => seqno === 3);
  expect(delivery).toMatchObject({ ...NOTHING, ...expected });
});

test("a line that is no change is quoted, but not one that a kill tore", () => {
  expect(outputOf(`${ONE}\n{"id":"a"}\n`).badLine).toBe('{"id":"a"}');
  expect(outputOf(`${ONE}\n{"key":`).badLine).toBeNull();
});
