// The division of labour: checks only read, and a plain item never reaches one.
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { streaming } from "../../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../../src/analysis/analysis.ts";
import { Model } from "../../../src/analysis/model/model.ts";
import { Tracker } from "../../../src/analysis/tracker/tracker.ts";
import { WaitLog } from "../../../src/analysis/wait-log.ts";
import { capture, eventsOf, TRUTH } from "../../helpers/captures.ts";

const everything = (model) => inspect(model, { depth: 6, maxArrayLength: null, breakLength: Number.POSITIVE_INFINITY });

function trackAlone(events, announce) {
  const model = new Model({});
  const tracker = new Tracker({ model, announce });
  const waits = new WaitLog(model);
  for (const event of events) {
    waits.advanceTo(event);
    tracker.push(event);
  }
  return model;
}

test.each(Object.keys(TRUTH))(
  "the model of %s is the same with and without the checks",
  { tags: "long" },
  async (name) => {
    const events = await eventsOf(capture(name));
    const analysis = new Analysis();
    for (const event of events) analysis.push(event);
    analysis.findings();
    expect(everything(analysis.model) === everything(trackAlone(events, () => {}))).toBe(true);
  },
);

test("plain items are not announced", () => {
  const announcements = (dialogue) => {
    const names = [];
    trackAlone(dialogue.events, (name) => names.push(name));
    return names;
  };
  const withItems = streaming().marker(0, 9).mutations(1, 2, 3).item("deletion", 4);
  expect(announcements(withItems)).toEqual(announcements(streaming().marker(0, 9)));
  expect(announcements(withItems.mutations(10)).at(-1)).toBe("misplacedItem");
});
