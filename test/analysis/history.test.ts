import { expect, test } from "vitest";
import { Dialogue } from "../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { buildReport } from "../../src/analysis/report.ts";
import { LIVE_HISTORY } from "../../src/base/limits.ts";
import { beside, rolledBack } from "../helpers/scenes.ts";

test("history is bounded, and totals stay exact", { tags: "long" }, () => {
  const total = 3 * LIVE_HISTORY.connections;
  const first = new Dialogue();
  for (let index = 0; index < total; index++)
    beside(first)
      .open({ name: `c${index}` })
      .request({ start: 3, ...rolledBack(0) })
      .request()
      .marker(0, index + 1)
      .mutations(index + 1)
      .hangUp();
  const analysis = new Analysis({ bounded: true });
  for (const event of first.events) analysis.push(event);
  const { connections, streams, dropped, findings } = buildReport(analysis);
  expect(connections.length).toBeLessThan(1.2 * LIVE_HISTORY.connections);
  expect([streams.length + dropped.streams, streams.length + dropped.items]).toEqual([total, total]);
  expect(new Set(findings.map(({ code }) => code))).toEqual(new Set(["rollback"]));
  expect(findings.reduce((sum, { count }) => sum + count, 0)).toBe(total);
});
