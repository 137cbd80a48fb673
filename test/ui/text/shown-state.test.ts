import { expect, test } from "vitest";
import { loadSession } from "../../../scripts/drivers/headless-ui.ts";
import { distinctSubscriptions } from "../../../src/analysis/evidence/health.ts";
import { buildReport } from "../../../src/analysis/report.ts";
import { shownHealth, shownState } from "../../../ui/text/shown-state.ts";
import { capture } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";

test.each([
  ["a replication that was shut down", capture("takeover"), "closed"],
  ["the bystanders of a slow move", capture("takeover-stuck"), "closed"],
  ["a client that left after a stall", capture("flow-control-stall"), "disconnected"],
  ["a client that left", capture("collections"), "closed"],
  ["a client that left inside a snapshot", capture("cut-after-marker"), "disconnected"],
  ["a client that the node hung up on", capture("noop-unanswered"), "disconnected"],
  ["a replication whose source died", casePath("source-killed.pcap"), "disconnected"],
])("%s", async (_, path, word) => {
  const { analysis } = await loadSession(path);
  const report = buildReport(analysis);
  const assessment = analysis.assess();
  const printed = report.vbuckets.map((health) => shownState(report, health));
  const drawn = distinctSubscriptions(analysis.model).map((each) => shownHealth(assessment, each).state);
  expect(drawn).toEqual(printed);
  expect(printed[report.vbuckets.findIndex(({ state }) => state === "disconnected")]).toBe(word);
});
