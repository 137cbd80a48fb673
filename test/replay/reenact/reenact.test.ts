import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { analyse, startReplay } from "../../../src/index.ts";
import { alarms, capture, framesOf, TRUTH } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";
import { dcpscope, serving } from "../../helpers/cli.ts";
import { Consumer } from "../../helpers/consumer.ts";
import { managed, until } from "../../helpers/sockets.ts";

const ITEMS = ["mutation", "deletion", "expiration", "system_event"];
const [NOT_MY_VBUCKET, RANGE_ERROR] = [0x07, 0x22];
const codes = ({ findings }) => findings.map(({ code }) => code);
const sorted = (rows) => rows.toSorted((a, b) => a[0] - b[0]);

/** One command, and one client. */
async function reenacted(path, vbuckets, faults?) {
  const run = await serving(["replay", path, "--listen", "0", "--reenact", "--json"]);
  return {
    run,
    client: new Consumer(run.port, vbuckets, faults),
    report: async () => JSON.parse((await run.stop()).stdout),
  };
}

async function recordedItems(path, vbucket, connections?) {
  return (await framesOf(path)).filter(
    (frame) =>
      frame.vbucket === vbucket && ITEMS.includes(frame.name) && (connections?.includes(frame.connection) ?? true),
  );
}
const seqnos = (frames) => frames.map(({ fields }) => Number(fields.by_seqno));
const essentials = (frames) => frames.map(({ name, key, fields }) => [name, key, fields.by_seqno, fields.value]);

describe("failover-java", () => {
  const path = casePath("failover-java.pcap");

  test("a client gets the old branch, loses seqnos 11-14, and goes on at the other node", {
    tags: "long",
  }, async () => {
    const { run, client, report } = await reenacted(path, [0, 1, 2, 3]);
    for (const vbucket of [0, 1, 2, 3]) {
      const recorded = await recordedItems(path, vbucket);
      await until(() => client.sent(vbucket).length >= recorded.length);
      expect(essentials(client.vbuckets.get(vbucket).sent)).toEqual(essentials(recorded));
      expect(client.vbuckets.get(vbucket).port).not.toBe(run.port);
    }
    expect(sorted(client.rollbacks)).toEqual([0, 1, 2, 3].map((vbucket) => [vbucket, 14, 10]));
    const { findings } = await report();
    expect(findings.find(({ code }) => code === "rollback")).toMatchObject({
      details: { cause: "diverged" },
      reproduce: null,
    });
    expect(alarms({ findings })).toEqual([]);
    expect(run.stderr).toMatch(
      /^ {2}1\. vBuckets 0-3: cut the connection; .*keeping seqnos up to 10.*listening on.*^Step 1 of 1: /ms,
    );
  });

  test("a vBucket that the client leaves out does not hold the step up for good", { tags: "long" }, async () => {
    const { client } = await reenacted(path, [2]);
    await until(() => client.rollbacks.length > 0);
    expect(client.rollbacks).toEqual([[2, 14, 10]]);
  });
});

test("purge-java: a client is given the recorded checkpoint, and the purge then sends it back to 0", {
  tags: "long",
}, async () => {
  const path = casePath("purge-java.pcap");
  const { client, report } = await reenacted(path, [9]);
  const recorded = seqnos(await recordedItems(path, 9));
  await until(() => client.held(9).at(-1) === recorded.at(-1));
  expect(client.rollbacks).toEqual([[9, expect.any(Number), 0]]);
  expect(client.held(9)).toEqual(recorded);
  expect((await report()).findings).toMatchObject([{ code: "rollback", details: { cause: "purge" } }]);
});

describe("rebalance-java-gocbcore", () => {
  const path = casePath("rebalance-java-gocbcore.dcprec");

  test("a client that follows the map gets each moved vBucket whole", { tags: "long" }, async () => {
    const { run, client, report } = await reenacted(path, [0, 1, 2, 3]);
    for (const vbucket of [0, 1, 2, 3]) {
      const recorded = seqnos(await recordedItems(path, vbucket, [1, 2]));
      await until(() => client.sent(vbucket).length >= recorded.length);
      expect(client.sent(vbucket)).toEqual(recorded);
      expect(client.vbuckets.get(vbucket).port === run.port).toBe(vbucket === 0);
    }
    expect(sorted(client.ends)).toEqual([1, 2, 3].map((vbucket) => [vbucket, "state_changed"]));
    expect(alarms(await report())).toEqual([]);
  });
});

describe("cut-after-marker", () => {
  const path = capture("cut-after-marker");

  test("the cut falls between the marker and its first item, and a good client resumes", { tags: "long" }, async () => {
    const { client, report } = await reenacted(path, [30, 31, 32]);
    const marker = (await framesOf(path)).findLast(({ name }) => name === "snapshot_marker");
    await until(() => client.held(31).at(-1) === Number(marker.fields.end_seqno));
    expect([client.cuts, client.rollbacks, client.refusals]).toEqual([1, [], []]);
    expect(client.held(31).slice(0, -1)).toEqual(seqnos(await recordedItems(path, 31)));
    expect((await report()).findings).toMatchObject([
      { code: "snapshot-cut", vbuckets: [31], message: expect.stringContaining("16-22, after 0 items") },
    ]);
  });

  test("a client that saves the marker's range at once is refused", { tags: "long" }, async () => {
    const { client } = await reenacted(path, [30, 31, 32], { trustsMarker: true });
    await until(() => client.refusals.length > 0);
    expect(client.refusals[0]).toEqual([31, RANGE_ERROR]);
  });
});

test("never-reopened: the same streams end, and a good client gets no finding", { tags: "long" }, async () => {
  const { incident, items } = TRUTH["never-reopened"];
  const counts = Object.entries(Object.values(items)[0]);
  const { client, report } = await reenacted(
    capture("never-reopened"),
    counts.map(([vbucket]) => Number(vbucket)),
  );
  await until(() => client.ends.length === incident.count && [...client.vbuckets.values()].every(({ end }) => end));
  expect(sorted(client.ends)).toEqual(incident.vbuckets.map((vbucket) => [vbucket, "state_changed"]));
  for (const [vbucket, count] of counts) expect(client.sent(Number(vbucket))).toHaveLength(count);
  expect(codes(await report())).toEqual([]);
});

describe("rollback-loop", () => {
  const path = capture("rollback-loop");
  const { vbuckets } = TRUTH["rollback-loop"].incident;

  test("a good client is rolled back once, from the recorded checkpoints", { tags: "long" }, async () => {
    const { client, report } = await reenacted(path, vbuckets);
    const frames = await framesOf(path);
    const asked = (vbucket) => frames.find((frame) => frame.name === "stream_request" && frame.vbucket === vbucket);
    await until(() => client.rollbacks.length === vbuckets.length);
    expect(sorted(client.rollbacks)).toEqual(vbuckets.map((id) => [id, Number(asked(id).fields.start_seqno), 0]));
    expect(new Set(codes(await report()))).toEqual(new Set(["rollback"]));
  });

  test("one that ignores it loops as the recorded one did", { tags: "long" }, async () => {
    const { client, report } = await reenacted(path, vbuckets, { ignoresRollback: true });
    await until(() => vbuckets.every((id) => client.rollbacks.filter(([vbucket]) => vbucket === id).length > 3));
    expect((await report()).findings).toMatchObject([{ code: "rollback-loop", vbuckets }]);
  });
});

// The analysis waits 5 s before it calls either a fault, so the two share that wait.
test("clients that drop a stream, or stay on the old node, get the recorded findings", { tags: "long" }, async () => {
  const { vbuckets } = TRUTH["never-reopened"].incident;
  const runs = [
    [capture("never-reopened"), [56, ...vbuckets], { neverReopens: true }, "stream-not-reopened", vbuckets],
    [casePath("rebalance-java-gocbcore.dcprec"), [1, 2, 3], { staysOnNode: true }, "stale-owner", [1, 2, 3]],
  ];
  await Promise.all(
    runs.map(async ([path, streamed, faults, code, named]) => {
      const replay = await managed(startReplay(path, { reenact: true }));
      const client = new Consumer(replay.port, streamed, faults);
      await until(() => client.ends.length === named.length);
      const found = () => replay.report().findings.find((finding) => finding.code === code);
      await until(() => found()?.vbuckets.length === named.length);
      expect(found().vbuckets).toEqual(named);
      expect(alarms(await analyse(path))).toEqual([code]);
    }),
  );
});

test("a refusal meets the first request, and a silence or a stall holds until the client gives up", {
  tags: "long",
}, async () => {
  const refusing = await managed(startReplay(capture("rollback"), { reenact: true }));
  const refused = new Consumer(refusing.port, [13]);
  await until(() => refused.refusals.length > 0);
  expect(refused.refusals[0]).toEqual([13, NOT_MY_VBUCKET]);

  for (const [file, vbuckets] of [
    ["producer-goes-silent.pcap", [100, 101]],
    ["lost-wakeup.pcap", [357]],
  ]) {
    const lines = [];
    const replay = await managed(startReplay(casePath(file), { reenact: true, onStep: (line) => lines.push(line) }));
    const client = new Consumer(replay.port, vbuckets);
    await until(() => lines.at(-1).startsWith("Step 1 of 1"));
    const { end } = client.vbuckets.get(vbuckets[0]);
    end.send("version");
    await sleep(200);
    expect(end.frames.at(-1).name === "version").toBe(file === "lost-wakeup.pcap");
    expect(lines.at(-1)).toContain("until the client gives up");
    end.socket.destroy();
    await until(() => lines.at(-1) === "Every step has been played.");
  }
});

test("a healthy input says that it has no problem", { tags: "long" }, async () => {
  const lines = [];
  await managed(startReplay(capture("backfill"), { reenact: true, onStep: (line) => lines.push(line) }));
  expect(lines).toEqual([expect.stringContaining("has no problem")]);
});

test("trouble that cannot be played is named", async () => {
  const lines = [];
  await managed(startReplay(capture("takeover-stuck"), { reenact: true, onStep: (line) => lines.push(line) }));
  expect(lines).toContainEqual(expect.stringMatching(/^Not re-enacted: the steps of a takeover .*takeover-slow/));
});

test("--reenact needs --listen", { tags: "long" }, async () => {
  expect(await dcpscope(["replay", capture("backfill"), "--reenact"])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("--reenact needs --listen"),
  });
});
