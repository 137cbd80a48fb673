// Rejections and closes, and what explains them.
import { expect, test } from "vitest";
import { Dialogue, streaming } from "../../scripts/drivers/dialogue.ts";
import { alarms, story } from "../helpers/captures.ts";

const beside = (first, options?) => new Dialogue({ beside: first, ...options });
const fed = () => streaming().marker(0, 1).mutations(1);
const rejected = () => fed().answer("mutation", 0x0a);

test("a rejection that no close explains is reported, with its vBucket", () => {
  expect(rejected().wait(2).report().findings).toMatchObject([{ code: "message-rejected", vbuckets: [5] }]);
});

test.each([
  ["Close Stream before it", () => fed().closeStream().answer("mutation", 0x0a)],
  ["Close Stream that was on its way", () => rejected().wait(0.2).closeStream()],
  ["an orderly shutdown", () => rejected().hangUp()],
  [
    "a close that may lie before the capture",
    () => new Dialogue({ midstream: true }).marker(0, 1).mutations(1).answer("mutation", 0x0a),
  ],
])("a rejection is excused by %s", (_close, play) => {
  expect(alarms(play().wait(30).report())).toEqual([]);
});

test("a close is folded under the rejection before it", () => {
  expect(story(fed().answer("mutation", 4).hangUp("server").report())).toEqual([
    "message-rejected",
    "  connection-closed",
  ]);
});

test("a second connection of the same name is named only when its Open is in view", () => {
  const evicted = fed();
  beside(evicted, { host: "10.0.0.8" }).open();
  expect(evicted.hangUp("server").report().findings[0].message).toMatch(/same name, from 10\.0\.0\.8/);
  expect(fed().hangUp("server").report().findings[0].message).toContain("Nothing in view says why");
});

test("a node that closes everything at once is one event, but not while it keeps a connection", () => {
  const killed = (kept) => {
    const first = fed();
    const second = beside(first).open({ name: "other" }).request({ vbucket: 6 });
    if (kept) beside(first).open({ name: "third" });
    second.hangUp("server");
    return story(first.hangUp("server").report());
  };
  expect(killed(false)).toEqual(["node-closed"]);
  expect(killed(true)).toEqual(["connection-closed", "connection-closed"]);
});
