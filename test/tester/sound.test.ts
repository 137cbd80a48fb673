// A sound connector is never failed, whatever we do to it.
import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { edited, tested } from "../helpers/connectors.ts";

const long = { tags: ["long"], timeout: 600_000 };
const failures = (scenarios) => scenarios.filter(({ passed }) => !passed);

test("the example passes every scenario, run as the README runs it", long, async () => {
  const { code, scenarios } = await tested([], ["node", "{example}"]);
  expect(failures(scenarios)).toEqual([]);
  expect(code).toBe(0);
  const deliveries = Object.fromEntries(scenarios.map(({ name, delivery }) => [name, delivery]));
  expect(Object.keys(deliveries).join(" ")).toBe("steady backfill stream-end move cut failover purge restart random");
  expect(deliveries.failover.taken_back).toBeGreaterThan(0);
  // Of the four keys before the purge, two are deleted. The two from the start are sent again.
  expect(deliveries.purge.purged).toBe(2);
  expect(deliveries.purge.repeats).toBeGreaterThanOrEqual(2);
});

test("the example passes twenty seeds, and a seed gives the same steps again", long, async () => {
  const seeds = [...Array(20).keys(), 7];
  const results = [];
  const work = async () => {
    for (let seed = seeds.shift(); seed !== undefined; seed = seeds.shift())
      results.push({ seed, ...(await tested(["--scenario", "random", "--seed", String(seed)])).first });
  };
  await Promise.all([work(), work(), work()]);
  expect(failures(results)).toEqual([]);
  const [once, again] = results.filter(({ seed }) => seed === 7);
  expect(again.steps).toEqual(once.steps);
  expect(new Set(results.map(({ steps }) => steps.join())).size).toBe(20);
});

const APPEND = /appendFileSync\(DCPSCOPE_OUTPUT.*/;

test.each([
  ["keeps no checkpoint over a restart", "restart", ["  saveCheckpoints();\n", ""]],
  ["takes a map with no owner as fatal", "move", ["owner >= 0)", "(owner >= 0 || process.exit(1)))"]],
  ["backs off for seconds", "cut", ["ROUND_MS = 100", "ROUND_MS = 2500"]],
  ["starts again from 0 after any rollback", "failover", ["to === 0n ? START", "true ? START"]],
  ["gives values as text", "steady", ["value: jsonOrText(value.toString())", "value: value.toString()"]],
  [
    "is killed in the middle of a line",
    "restart",
    [
      APPEND,
      `appendFileSync(DCPSCOPE_OUTPUT, (globalThis.begun ? "" : '{"key":') + JSON.stringify(change).slice(7) + '\\n{"key":'); globalThis.begun = true;`,
    ],
  ],
])("a connector that %s passes %s", long, async (_, scenario, edit) => {
  const { first } = await tested(["--scenario", scenario], edited(edit));
  expect(first).toMatchObject({ failure: null, delivery: { missing: [], stale: [] } });
});

test("a connector's own documents in the bucket do not fail it", long, async () => {
  // As go-dcp's do, they take seqnos in the troubled vBucket, and come back as changes.
  const set =
    "node.send(0x01, { vbucket, extras: pack(0, 0), key: '_checkpoint:' + vbucket, value: String(Date.now()) })";
  const connector = edited(
    ["  saveCheckpoints();\n", `saveCheckpoints(); for (const [vbucket, { node }] of streams) ${set};`],
    [
      "function handOn(change) {",
      'function handOn(change) { if (change.key[0] === "_") appendFileSync(process.argv[1] + ".own", "x");',
    ],
  );
  const { scenarios } = await tested(
    ["cut", "failover", "purge"].flatMap((name) => ["--scenario", name]),
    connector,
  );
  expect(failures(scenarios)).toEqual([]);
  expect(existsSync(`${connector[1]}.own`)).toBe(true);
});

test("without an output, the result says that delivery was not checked", long, async () => {
  const { first } = await tested(["--scenario", "cut"], edited([APPEND, ""]));
  expect(first).toMatchObject({ passed: true, delivery: null });
});

test.each(["rollback-loop", "takeover-stuck", "noop-unanswered"])(
  "the example passes a re-enactment of %s",
  long,
  async (name) => {
    const { scenarios } = await tested(["--reenact", `captures/${name}.pcap`]);
    expect(scenarios).toMatchObject([{ name: "reenact", failure: null }]);
    expect(scenarios[0].delivery.keys).toBeGreaterThan(0);
  },
);

test("a connector may wait for its killed self to lapse, for longer than a first start may take", long, async () => {
  const connector = edited(["for (let map; ;", "if (existsSync(stateFile)) await sleep(7000);\nfor (let map; ;"]);
  const { first } = await tested(["--scenario", "restart", "--timeout", "2500ms"], connector);
  expect(first).toMatchObject({ passed: true, failure: null });
});

test("a connector that ignores purged tombstones is not said to be rolled back", long, async () => {
  const { first } = await tested(["--scenario", "purge"], edited(["pack(ACTIVE_ONLY,", "pack(ACTIVE_ONLY | 0x80,"]));
  expect(first).toMatchObject({ passed: true, delivery: { repeats: 0 } });
  expect(first.steps.join()).not.toMatch(/roll/);
});
