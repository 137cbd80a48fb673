// A live analysis, asked for findings as its clock goes on.
import { expect, test } from "vitest";
import { streaming, takingOver } from "../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../src/analysis/analysis.ts";

test.each([
  ["noop-unanswered", () => streaming().producer("noop")],
  ["flow-control-stall", () => streaming({ controls: { connection_buffer_size: "44" } }).marker(0, 1)],
  ["takeover-slow", () => takingOver().state("pending")],
  ["stream-not-reopened", () => streaming().end("state_changed")],
])("%s appears while the connection is silent", (code, play) => {
  const analysis = new Analysis({ bounded: true });
  for (const event of play().events) analysis.push(event);
  expect(analysis.findings(analysis.lastTime + 1e6)).toEqual([]);
  expect(analysis.findings(analysis.lastTime + 6e6)).toMatchObject([{ code }]);
});
