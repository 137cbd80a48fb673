// A client meets what the recorded one met, and the plan names what it will not meet.
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { systemClock } from "../../../src/base/clock.ts";
import { analyse, startReplay } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { loadSession } from "../../../src/replay/recorded-session.ts";
import { reenactment } from "../../../src/replay/reenact/reenact.ts";
import { NodeConnection } from "../../../src/simulator/server/producer.ts";
import { alarms, framesOf } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";
import { Consumer } from "../../helpers/consumer.ts";
import { End, listening, managed, until } from "../../helpers/sockets.ts";

const UNKNOWN_COLLECTION = 0x88;
const OVER = "Every step has been played.";
const ORDERS = { collections: ["8"] };

async function play(file) {
  const lines = [];
  const replay = await managed(
    startReplay(casePath(file), { reenact: true, onNotice: () => {}, onStep: (line) => lines.push(line) }),
  );
  const found = (code) => replay.report().findings.find((finding) => finding.code === code);
  return { replay, lines, found, plan: lines.join("\n") };
}

describe("a document on which the client hangs up", () => {
  test("a client with a size limit stops at it, as the recorded one did", { tags: "long" }, async () => {
    const { replay, plan, found } = await play("poison-item.pcap");
    const client = new Consumer(replay.port, [41], { largestValue: 1e6, features: [] });
    await until(() => client.tooLarge.length >= 4 && found("no-progress"));
    expect(client.held(41)).toEqual([1, 2, 3, 4, 5]);
    expect(new Set(client.tooLarge.map(({ fields }) => Number(fields.by_seqno)))).toEqual(new Set([6]));
    const { key, fields } = client.tooLarge[0];
    // A header, and a mutation's extras.
    expect(24 + 31 + key.length + fields.value.length).toBe(1_200_067);
    expect(plan).toContain("Seqno 6 of vBucket 41 was recorded only in part");
  });

  test("a sound client gets past it", { tags: "long" }, async () => {
    const { replay } = await play("poison-item.pcap");
    const client = new Consumer(replay.port, [41]);
    await until(() => client.held(41).includes(10));
    expect([client.held(41), client.cuts]).toEqual([[1, 2, 3, 4, 5, 6, 10], 1]);
  });
});

describe("a dropped collection", () => {
  test("its streams end with filter_empty, and the old ID is refused for good", { tags: "long" }, async () => {
    const { replay, found } = await play("collection-recreated.pcap");
    const client = new Consumer(replay.port, [1, 2, 3], { filter: ORDERS });
    await until(() => client.refusals.length > 33);
    expect(client.ends.toSorted()).toEqual([1, 2, 3].map((vbucket) => [vbucket, "filter_empty"]));
    expect(new Set(client.refusals.map(([, status]) => status))).toEqual(new Set([UNKNOWN_COLLECTION]));
    expect(client.sent(2)).toEqual([1, 2, 3, 4, 5, 6, 7]);
    expect(found("stream-refused")).toMatchObject({ vbuckets: [1, 2, 3], details: { status: UNKNOWN_COLLECTION } });

    const end = await new End(connect(replay.port, "127.0.0.1")).open({ features: ["collections"] });
    await end.ask("get_collections_manifest");
    expect(end.received.toString()).toMatch(/"_default"/);
    expect(end.received.toString()).not.toMatch(/"uid":"8"/);
  });

  test("a client with no filter is told of the drop, and streams on", { tags: "long" }, async () => {
    const { replay } = await play("collection-recreated.pcap");
    const client = new Consumer(replay.port, [1, 2, 3]);
    await until(() => client.sent(3).includes(7));
    expect(client.vbuckets.get(3).sent.at(-1).fields.event).toBe("end_collection");
    expect([client.ends, client.refusals]).toEqual([[], []]);
  });
});

describe("a checkpoint with UUID 0", () => {
  test("a client that keeps no UUID loops as the recorded one did", { tags: "long" }, async () => {
    const { replay, found } = await play("uuid-zero-loop.pcap");
    const client = new Consumer(replay.port, [211], { keepsNoUuid: true, ignoresRollback: true });
    await until(() => found("rollback-loop"));
    expect(client.rollbacks[0]).toEqual([211, 9041, 0]);
    expect(found("rollback-loop").message).toContain("The request's UUID is 0");
  });

  test("a client that keeps its UUID is not rolled back", { tags: "long" }, async () => {
    const { replay, plan } = await play("uuid-zero-loop.pcap");
    const client = new Consumer(replay.port, [211]);
    const answers = () => client.vbuckets.get(211).end?.frames.filter(({ name }) => name === "stream_request");
    await until(() => answers()?.length >= 2);
    expect([client.held(211), client.rollbacks]).toEqual([[9041], []]);
    expect(plan).not.toContain("history");
  });
});

test("a silence waits for a client that opens its streams one by one", { tags: "long" }, async () => {
  const { replay, lines } = await play("producer-goes-silent.pcap");
  const end = await new End(connect(replay.port, "127.0.0.1")).open();
  for (let vbucket = 100; vbucket < 130; vbucket++) {
    expect((await end.request(vbucket)).status).toBe(0);
    // The client's pace, and not a wait for anything.
    await sleep(20);
  }
  await until(() => lines.at(-1).includes("Step 1 of 1: vBuckets 100, 101: send nothing"));
});

describe("an out-of-order backfill", () => {
  const file = "oso-resumed-wrongly.pcap.gz";
  const options = { filter: ORDERS, controls: { enable_out_of_order_snapshots: "true" } };
  /** The recording holds 84 items before the cut and 12 after it. One more stands for those that were never sent. */
  const ALL = 84 + 1 + 12;

  test("a client that resumes from the highest seqno loses a document, as the recorded one did", {
    tags: "long",
  }, async () => {
    const { replay } = await play(file);
    const client = new Consumer(replay.port, [12], { ...options, trustsAnyOrder: true });
    await until(() => client.sent(12).includes(312));
    const recorded = (await framesOf(casePath(file))).filter(({ name }) => ["mutation", "system_event"].includes(name));
    expect(client.sent(12)).toEqual(recorded.map(({ fields }) => Number(fields.by_seqno)));
    expect(alarms(replay.report())).toContain("changes-skipped");
  });

  test("one that was not cut comes whole, in the recorded order", async () => {
    async function* oneConsumer() {
      for await (const events of readInputs([casePath("features.pcap.gz")]))
        yield events.filter(({ connection }) => connection === 5);
    }
    const { cluster } = reenactment(await loadSession(oneConsumer()), systemClock, () => {});
    const serve = (socket) => socket.pipe(new NodeConnection(cluster, 0, "127.0.0.1", { speed: 1 })).pipe(socket);
    const replay = await listening(createServer(serve));
    cluster.node(0).port = replay.port;
    const controls = { enable_out_of_order_snapshots: "true_with_seqno_advanced" };
    const client = new Consumer(replay.port, [2], { filter: ORDERS, controls });
    const scan = (frames) => {
      const own = frames.filter(({ vbucket, response }) => vbucket === 2 && !response);
      const [start, end] = ["start", "end"].map((edge) => own.findIndex(({ fields }) => fields.boundary === edge));
      return own.slice(start, end + 1).map(({ name, fields }) => [name, fields.by_seqno]);
    };
    const sent = () => client.vbuckets.get(2).end?.frames ?? [];
    await until(() => sent().some(({ fields }) => fields.boundary === "end"));
    const recorded = await framesOf(casePath("features.pcap.gz"));
    expect(scan(sent())).toEqual(scan(recorded.filter(({ connection }) => connection === 5)));
  });

  test.each([
    ["starts it again", options],
    ["takes it in order", { filter: ORDERS }],
  ])("a client that %s gets everything", { tags: "long" }, async (_what, sound) => {
    const { replay, lines } = await play(file);
    const client = new Consumer(replay.port, [12], sound);
    await until(() => client.sent(12).includes(312) && lines.includes(OVER));
    expect([new Set(client.sent(12)).size, client.cuts]).toEqual([ALL, 1]);
    expect(alarms(replay.report())).toEqual(["snapshot-cut"]);
  });
});

test.each([
  ["firewall-resets.pcap", "network faults (reset-in-between)"],
  ["balancer-idle-timeout.pcap.gz", "network faults (idle-timeout)"],
  ["features.pcap.gz", "the key order of a backfill of vBucket 2"],
  ["slow-producer.pcap.gz", "the recorded pace"],
  ["takeover-past-sixty-ok.pcap", "the steps of a takeover"],
  ["stream-id-zero.pcap", "protocol violations (malformed-frame)"],
  ["deletion-refused.pcap", "the destination's side of a replication (message-rejected, connection-closed)"],
  ["to-latest-never-ends.pcap", "the causes of these findings (stream-end-missing)"],
])("the plan of %s names what is not played", async (file, what) => {
  expect((await play(file)).lines).toContain(`Not re-enacted: ${what}.`);
});

test.each([
  ["noop-lost-in-network.pcap", "noop-unanswered"],
  ["poller-reconnect-storm.pcap.gz", "no-progress"],
])("%s: %s has no command, because its cause is not played", { tags: "long" }, async (file, code) => {
  expect((await analyse(casePath(file))).findings.find((finding) => finding.code === code).reproduce).toBeNull();
  expect((await play(file)).plan).toMatch(new RegExp(`^Not re-enacted: .*${code}`, "m"));
});
