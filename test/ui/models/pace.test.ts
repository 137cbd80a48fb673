import { expect, test } from "vitest";
import { Analysis } from "../../../src/analysis/analysis.ts";
import { paceChart } from "../../../ui/models/pace.ts";
import { eventsOf } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";

test.each([
  ["source-frozen.pcap", "feed", "producer"],
  ["slow-reader.pcap.gz", "search-feed", "consumer"],
])("in %s, most of the time of %s is drawn as the %s's", async (file, name, holder) => {
  const analysis = new Analysis();
  for (const event of await eventsOf(casePath(file))) analysis.push(event);
  const feed = analysis.connections.find((connection) => connection.name === name);
  const { cells } = paceChart(analysis.assess(), feed, 100);
  expect(cells.filter(({ spender }) => spender === holder).length).toBeGreaterThan(80);
});
