// A log beside another input of the same run.
import { expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { capture, framesOf, scratch, story } from "../helpers/captures.ts";
import { ManagerLog } from "../helpers/manager-log.ts";
import { NodeLog } from "../helpers/node-log.ts";

const moved = ({ takeovers }) => takeovers.map(({ vbucket, control_only: logged }) => [vbucket, logged]);

/** The log that the producer of a capture would have written, with its clock `ahead`. */
async function producerOf(name, ahead = 0) {
  const wire = await analyse(capture(name));
  const feed = wire.connections.find(({ producer }) => producer === "server");
  const [host, port] = feed.server.split(":");
  const log = new NodeLog(8, { host, name: feed.name, start: Date.parse(feed.opened) + ahead });
  return { wire, log: Object.assign(log, { client: feed.client, port }) };
}

test.each([0, 90_000, -7000])(
  "a takeover that both hold is listed once, with the log's clock %i ms ahead",
  async (ahead) => {
    const { wire, log } = await producerOf("takeover", ahead);
    log.open();
    for (const { vbucket } of wire.takeovers) log.move(vbucket);
    const report = await analyse([log.file(), capture("takeover")]);
    expect(wire.takeovers).not.toEqual([]);
    expect(moved(report)).toEqual(moved(wire));
    expect(story(report)).toEqual([...story(wire), ...(ahead ? ["clocks-differ"] : [])]);
  },
);

test("what a log holds of another connection is kept, and its length is not held against the capture", async () => {
  const { wire, log } = await producerOf("takeover");
  const report = await analyse([
    Object.assign(log, { client: "10.9.9.9:1" }).wait(3600e3).open().move(999).file(),
    capture("takeover"),
  ]);
  expect(moved(report)).toEqual([...moved(wire), [999, true]]);
  expect(story(report)).toEqual(story(wire));
});

test("the node's reason for a rollback replaces what the capture suggests", async () => {
  const { wire, log } = await producerOf("rollback");
  const { vbuckets, details } = wire.findings.find(({ code }) => code === "rollback");
  const { fields } = (await framesOf(capture("rollback"))).find(
    (frame) => frame.vbucket === vbuckets[0] && frame.fields.start_seqno === details.start_seqno,
  );
  log.open().rollback(vbuckets[0], details.start_seqno, details.rollback_seqno, "of the moon", fields.vbucket_uuid);
  const report = await analyse([log.file(), capture("rollback")]);
  expect(report.findings.map(({ message }) => message).join()).toContain('gives its reason ("of the moon")');
  expect(report.connections).toHaveLength(wire.connections.length);
});

test("the manager's log tells a takeover, and the node's adds its reason and what came after", async () => {
  const manager = new ManagerLog().open().takeover(3).wait(2000);
  const node = new NodeLog(7, { name: "replication:ns_1@a->ns_1@b:beer-sample", role: "consumer" }).open().move(3);
  node.dcp(9, "Erroneous (out of sequence) mutation received").wait(60_000).move(4);
  const report = await analyse([scratch("debug.log", manager.text), node.file()]);
  expect(report.takeovers.map(({ vbucket, phases }) => [vbucket, phases.length])).toEqual([
    [3, 4],
    [4, 2],
  ]);
  expect(report.findings).toMatchObject([{ code: "node-reported", connections: report.takeovers[0].connections }]);
});
