import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { generatedFiles } from "../scripts/generated.ts";
import { LIMITS } from "../scripts/limit-reference.ts";
import { CHECKS } from "../src/analysis/checks/index.ts";
import { compileFilter } from "../src/filter/filter.ts";
import { analyse } from "../src/index.ts";
import { FaultRule } from "../src/proxy/fault-rules.ts";

const read = (path) => readFileSync(path, "utf8");
const captured = (text, pattern) => [...text.matchAll(pattern)].map((match) => match[1]);
const PAGES = ["README.md", ...readdirSync("docs").flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : []))];

const CODES = CHECKS.map(({ code }) => code);

test.each(Object.entries(generatedFiles()))("%s is current (npm run docs)", (path, text) => {
  expect(read(path)).toBe(text);
});

test("the page of findings lists each code", () => {
  const [page] = read("docs/findings.md").split("## Waits");
  expect(captured(page, /^\| `([a-z-]+)` \|/gm).sort()).toEqual(CODES.toSorted());
});

test("the page of limits has one row for each exported limit (scripts/limit-rows.ts)", () => {
  const named = captured(read("docs/limits.md"), /\| `?([A-Z]+_[\w.]+)`? \|/g);
  expect(named.sort()).toEqual([...LIMITS.keys()].sort());
});

test("the page of symptoms names only findings that exist", () => {
  const named = captured(read("docs/symptoms.md"), /`([a-z]+(?:-[a-z]+)+)`/g);
  expect(CODES).toEqual(expect.arrayContaining([...new Set(named)]));
});

test("the API page names every key of the report", async () => {
  const report = await analyse("captures/takeover-stuck.pcap");
  const rows = Object.values(report).flatMap((value) => (Array.isArray(value) ? value.slice(0, 1) : []));
  const keys = [report, ...rows, report.takeovers[0].phases[0], report.connections[0].flow].flatMap(Object.keys);
  const named = captured(read("docs/api.md"), /`([a-z_]+)(?:\[\])?`/g);
  expect(keys.filter((key) => !named.includes(key))).toEqual([]);
});

test("the example filters and faults compile", () => {
  const page = read("docs/filters-and-faults.md");
  const [filters, faults] = captured(page, /```\w*\n(.*?)\n```/gs);
  for (const filter of filters.split("\n")) expect(() => compileFilter(filter), filter).not.toThrow();
  for (const line of faults.split("\n")) expect(() => new FaultRule(line.split("'")[1]), line).not.toThrow();
});

test("every link between pages leads to a file and a heading", () => {
  const anchors = (path) =>
    captured(read(path), /^#+ (.*)$/gm).map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w ]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap((page) =>
    captured(read(page), /\]\((?!https?:)([^)]+)\)/g).filter((link) => {
      const [file, anchor] = link.split("#");
      const path = file ? join(dirname(page), file) : page;
      return !existsSync(path) || (anchor && !anchors(path).includes(anchor));
    }),
  );
  expect(broken).toEqual([]);
});
