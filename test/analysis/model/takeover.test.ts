import { expect, test } from "vitest";
import { Dialogue, takingOver } from "../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../src/index.ts";
import { capture, scratch } from "../../helpers/captures.ts";
import { pcap, segmentsOf } from "../../helpers/pcap.ts";

test("state 2 is pending, from an old producer", () => {
  expect(takingOver().changeState(2).report().takeovers).toMatchObject([
    { old_producer: true, outcome: "in-progress", destination_state: "pending" },
  ]);
});

test("the time with no active copy runs from the reply to pending until active", () => {
  expect(
    takingOver().changeState("pending").wait(2).changeState("active").end().report().takeovers[0].no_active_ms,
  ).toBeCloseTo(2000, 0);
});

test("a takeover that ends early leaves the source active", () => {
  expect(takingOver().end("state_changed").report()).toMatchObject({
    takeovers: [{ outcome: "aborted", source_state: "active", destination_state: "replica" }],
    findings: [{ code: "takeover-aborted", severity: "warning" }],
  });
});

test("a state that the source is given afterwards has a key of its own", () => {
  const aborted = takingOver().end("state_changed");
  const { takeovers } = aborted.ask("set_vbucket", { vbucket: 5, fields: { state: "replica" } }).report();
  expect(takeovers).toMatchObject([{ source_state: "active", latest_source_state: "replica" }]);
});

test("Takeover Stream for a stream out of view names no vBucket", () => {
  const dialogue = new Dialogue().ask("takeover_stream", { key: "s1" }, {}, 7);
  expect(dialogue.report().takeovers).toMatchObject([{ vbucket: null, stream_name: "s1", outcome: "aborted" }]);
});

test.each([
  ["takeover-aborted", 11210, "active", null],
  ["takeover-aborted", 11209, null, "pending"],
  ["takeover-aborted-late", 11210, "dead", null],
  ["takeover-aborted-late", 11209, "dead", "pending"],
])("%s on port %i alone claims only what that leg proves", async (name, port, source_state, destination_state) => {
  const leg = scratch("leg.pcap", pcap(segmentsOf(name).filter(({ from, to }) => from === port || to === port)));
  expect((await analyse(leg)).takeovers).toMatchObject([{ outcome: "aborted", source_state, destination_state }]);
});

test("a takeover carries the topologies that were set around it", async () => {
  const [move] = (await analyse(capture("durable-takeover"))).takeovers;
  expect(move).toMatchObject({
    topology: [["n_0@127.0.0.1", "n_1@127.0.0.1"], ["n_1@127.0.0.1"]],
    topology_after: [["n_1@127.0.0.1"]],
  });
  expect(move.phases.map(({ name }) => name)).toEqual(["catch-up", "pending", "drain", "active"]);
  expect(move.phases.reduce((sum, { items }) => sum + items, 0)).toBe(12);
});

test("a source that was killed in a takeover is in no known state", async () => {
  expect((await analyse("test/cases/manager-source-lost.pcap")).takeovers).toMatchObject([
    { vbucket: 1, outcome: "completed" },
    { vbucket: 2, outcome: "aborted", source_state: null, destination_state: "pending", no_active_ms: null },
  ]);
});
