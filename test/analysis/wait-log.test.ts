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

const poll = (dialogue, seqno) => dialogue.ask("get_all_vbucket_seqnos", {}, { seqnos: [{ vbucket: 5, seqno }] });
const pollerBeside = (feed) => beside(feed).ask("hello", {}, { features: [] });

function expectStall(dialogue, seconds) {
  const stalls = dialogue.report().findings.filter(({ code }) => code === "stream-stalled");
  expect(stalls).toHaveLength(1);
  expect(Math.abs(stalls[0].details.duration_ms / 1000 - seconds)).toBeLessThanOrEqual(seconds / 100);
}

test("a long wait on a quiet connection is timed up to the event that settles it", () => {
  const feed = fed();
  tick(poll(pollerBeside(feed), 2), 300);
  expectStall(feed.marker(2, 2).mutations(2), 300);
});

test("a long wait is timed up to the poll that settles it from another connection", () => {
  const poller = pollerBeside(fed());
  for (let round = 0; round < 30; round++) tick(poll(poller, 2), 10);
  expectStall(tick(poll(poller, 1), 50), 300);
});

test("a stream that stood still through many polls is owed the next change", () => {
  const poller = pollerBeside(fed());
  for (let round = 0; round < 5; round++) tick(poll(poller, 1), 10);
  expectStall(tick(poll(poller, 2), 20), 20);
});

test("a stream that catches up after many polls is owed the next change", () => {
  const feed = fed();
  const poller = pollerBeside(feed);
  for (let round = 0; round < 5; round++) poll(poller, 2);
  feed.marker(2, 2).mutations(2);
  expectStall(tick(poll(poller, 3), 20), 20);
});
