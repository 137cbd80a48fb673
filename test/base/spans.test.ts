import { expect, test } from "vitest";
import { Spans, spansBy } from "../../src/base/spans.ts";

const itself = (span) => span;

test.each([0, 1, 2, 3, 7, 8, 33])("%i spans in no order answer as a walk over all of them does", (length) => {
  const all = Array.from({ length }, (_, index) => [(index * 7) % 11, ((index * 7) % 11) + ((index * 5) % 4)]);
  const spans = new Spans(all, itself);
  for (let before = -1; before < 16; before++)
    for (let after = -1; after < 16; after++) {
      const [early, late] = [(start) => start < before, (end) => end > after];
      const expected = all.filter(([start, end]) => early(start) && late(end));
      expect([[...spans.where(early, late)], spans.count(early, late), spans.some(early, late)]).toEqual([
        expected,
        expected.length,
        expected.length > 0,
      ]);
    }
});

test("a question about spans in order reads only a few of them", () => {
  const spans = new Spans(
    Array.from({ length: 4096 }, (_, index) => [index, index + 1]),
    itself,
  );
  let reads = 0;
  const early = (start) => ++reads > 0 && start < 3000;
  expect(spans.count(early, (end) => end > 1000)).toBe(2000);
  expect(reads).toBeLessThan(100);
});

test("a span includes both of its ends, and each key has its own", () => {
  const last = 2n ** 64n - 1n;
  const all = [
    ["a", 1, 5],
    ["b", 1, 9],
    ["a", 5, last],
  ];
  const of = spansBy(
    all,
    ([key]) => key,
    ([, start, end]) => [start, end],
  );
  expect([...of("a").at(5)]).toEqual([all[0], all[2]]);
  expect([...of("a").at(last)]).toEqual([all[2]]);
  expect([...of("c").at(5)]).toEqual([]);
});
