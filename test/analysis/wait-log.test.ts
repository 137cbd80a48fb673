// What is skipped or remembered for speed must not hide a change.
import { expect, test } from "vitest";
import { opened, streaming } from "../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { beside, fed, NODE_2 } from "../helpers/scenes.ts";

function tick(dialogue, seconds) {
  for (let second = 0; second < seconds; second++) dialogue.wait(1).ask("version", {});
  return dialogue;
}

const codesOf = (findings) => findings.map(({ code }) => code);

test("a quiet connection is read again once another shows that it is owed a change", () => {
  const feed = fed();
  const other = tick(beside(feed).ask("hello", {}, { features: [] }), 3).ask(
    "get_all_vbucket_seqnos",
    {},
    { seqnos: [{ vbucket: 5, seqno: 2 }] },
  );
  tick(other, 15);
  expect(codesOf(feed.marker(2, 2).mutations(2).report().findings)).toEqual(["stream-stalled"]);
});

test("a quiet connection is read again after its next request", () => {
  const feed = opened();
  const other = tick(beside(feed), 3);
  feed.send("client", "get_failover_log");
  tick(other, 8);
  feed.send("server", "get_failover_log", { status: 0, fields: { failover_log: [{ uuid: 1, seqno: 0 }] } });
  expect(codesOf(feed.report().findings)).toEqual(["request-unanswered"]);
});

test("what was worked out for one assessment does not outlast the next event", () => {
  const feed = tick(streaming().end("state_changed"), 8);
  const analysis = new Analysis();
  for (const event of feed.events.splice(0)) analysis.push(event);
  expect(codesOf(analysis.findings())).toEqual(["stream-not-reopened"]);
  for (const event of beside(feed, { server: NODE_2 }).open().request().events) analysis.push(event);
  expect(codesOf(analysis.findings())).toEqual([]);
});
