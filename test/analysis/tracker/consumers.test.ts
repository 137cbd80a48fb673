// Who is who, across connections, nodes and reconnections.
import { describe, expect, test } from "vitest";
import { opened, streaming } from "../../../scripts/drivers/dialogue.ts";
import { beside, NODE_2 } from "../../helpers/scenes.ts";

const java = (client, connection) => ({
  name: `java-dcp-client:"i":"${client}/${connection}","a":"java-dcp-client/0.58"`,
});

const groups = (dialogue) => dialogue.report().consumers.map(({ connections }) => connections);

describe("connections belong to one consumer", () => {
  test.each([
    ["under one name on two nodes", () => beside(opened(), { server: NODE_2 }).open()],
    ["with one client ID", () => beside(opened(java("A0", "1F")), { server: NODE_2 }).open(java("A0", "2E"))],
    ["after a restart with a new ID", () => beside(opened(java("A0", "1F")).hangUp()).open(java("B7", "2E"))],
    ["under a counted name", () => beside(opened({ name: "sink-1" }).hangUp()).open({ name: "sink-2" })],
    [
      "as the legs of a replication",
      () =>
        beside(opened({ name: "replication:a->b:shop", flags: 0 }), { server: NODE_2 }).open({
          name: "replication:a->b:shop",
        }),
    ],
  ])("%s", (_how, play) => {
    expect(groups(play())).toEqual([[1, 2]]);
  });
});

describe("connections belong to two consumers", () => {
  test.each([
    ["on two hosts", () => beside(opened(), { server: NODE_2, host: "10.0.0.8" }).open()],
    ["with two client IDs", () => beside(opened(java("A0", "1F")), { server: NODE_2 }).open(java("B7", "2E"))],
    ["with counted names, at once on one node", () => beside(opened({ name: "sink-1" })).open({ name: "sink-2" })],
    ["under other names", () => beside(opened({ name: "index" }).hangUp()).open({ name: "search" })],
    ["for two buckets", () => beside(opened({ bucket: "a" })).open({ bucket: "b" })],
  ])("%s", (_how, play) => {
    expect(groups(play())).toEqual([[1], [2]]);
  });
});

test("a vBucket on a closed connection is disconnected, until it streams elsewhere", () => {
  const first = streaming().marker(0, 1).mutations(1).hangUp("server");
  expect(first.report().consumers[0].vbuckets).toMatchObject([{ vbucket: 5, state: "disconnected" }]);
  beside(first, { server: NODE_2 }).open().request({ start: 1 }).marker(1, 2).mutations(2);
  expect(first.report().consumers[0].vbuckets).toMatchObject([{ vbucket: 5, connection: 2, state: "streaming" }]);
});

test("one refused here and open there is fine", () => {
  const report = beside(streaming(), { server: NODE_2 }).open().request({ status: 7 }).wait(30).report();
  expect(report.vbuckets.map(({ state }) => state)).toEqual(["idle", "moved"]);
  expect(report.findings.filter(({ severity }) => severity !== "note")).toEqual([]);
});
