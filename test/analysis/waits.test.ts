// Each row of the table of waits: overdue, and as near to that as is legal.
import { describe, expect, test } from "vitest";
import { Dialogue, opened, SYNC_REPLICATION, streaming } from "../../scripts/drivers/dialogue.ts";
import { alarms } from "../helpers/captures.ts";

const TO_LATEST = { flags: 4 };
const WINDOW = { controls: { connection_buffer_size: "44" } };
const beside = (first, options?) => new Dialogue({ beside: first, ...options });
const rolledBack = { start: 9, status: 0x23, answer: { rollback_seqno: 2 } };
const twoStreams = () => streaming().request({ vbucket: 6 });

/** The consumer leg and the producer leg of one replication, each with a stream. */
function legs(controls = {}) {
  const name = "replication:a->b:shop";
  const consumerLeg = new Dialogue({ server: "127.0.0.1:11209" }).open({ name, flags: 0, controls }).request();
  return [consumerLeg, beside(consumerLeg).open({ name, controls }).request()];
}

const NOOPS = { controls: { enable_noop: "true", set_noop_interval: "2" } };
const COLLECTIONS = { features: ["collections"] };
const noops = (dialogue, count, gap) => {
  for (let index = 0; index < count; index++) dialogue.wait(gap).producer("noop").answer("noop");
  return dialogue;
};
const polled = (dialogue, seqno, features = []) =>
  beside(dialogue)
    .ask("hello", { fields: { features } }, { features })
    .ask("get_all_vbucket_seqnos", {}, { seqnos: [{ vbucket: 5, seqno }] });
const durable = () => streaming({ controls: SYNC_REPLICATION }).marker(0, 1).prepare(1, "k");
const late = () => new Dialogue({ midstream: true });

const OVERDUE = [
  ["a stream request", "request-unanswered", () => opened().consumer("stream_request").wait(6)],
  ["a poll on a DCP connection", "request-unanswered", () => streaming().consumer("observe_seqno").wait(6)],
  ["a silence", "producer-silent", () => streaming(NOOPS).wait(6)],
  ["a silence that ended", "producer-silent", () => noops(streaming(NOOPS), 1, 9)],
  ["a silence in a late capture", "producer-silent", () => noops(late(), 3, 4).wait(11)],
  ["an unfinished snapshot", "stream-stalled", () => streaming(COLLECTIONS).marker(0, 3).mutations(1).wait(11)],
  ["a snapshot far from its end", "stream-stalled", () => streaming().marker(0, 99).mutations(1).wait(31)],
  ["a higher seqno", "stream-stalled", () => polled(streaming().marker(0, 1).mutations(1), 2).wait(11)],
  ["a prepare", "prepare-unacknowledged", () => durable().wait(6)],
  [
    "a prepare that was aborted",
    "prepare-unacknowledged",
    () => durable().wait(2).marker(2, 2).outcome("abort", 1, 2, "k"),
  ],
  ["a rollback that is never followed", "stream-not-reopened", () => streaming({}, rolledBack).wait(6)],
  [
    "half of the streams after a cut",
    "stream-not-reopened",
    () => beside(twoStreams().hangUp("client", "rst")).open().request().wait(6),
  ],
  ["a to-latest stream that sends nothing", "stream-end-missing", () => streaming({}, TO_LATEST).wait(31)],
  [
    "a stall that ended",
    "flow-control-stall",
    () => streaming(WINDOW).marker(0, 1).wait(3).consumer("buffer_ack", { bytes: 44 }).mutations(1),
  ],
];

const LEGAL = {
  "a quiet command": () => streaming().consumer("setq", {}, { key: "k" }).wait(60),
  "a slow login": () => new Dialogue().ask("hello", {}).send("client", "sasl_auth", { key: "PLAIN" }).wait(20),
  "noops at their interval": () => noops(streaming(NOOPS), 9, 2).wait(4),
  "noops at their interval in a late capture": () => noops(late(), 3, 4).wait(9),
  "a snapshot whose last seqno may be hidden": () => streaming().marker(0, 3).mutations(1).wait(600),
  "a seqno that counts collections, on a stream without them": () =>
    polled(streaming().marker(0, 1).mutations(1), 2, ["collections"]).wait(60),
  "a higher seqno on a filtered stream": () =>
    polled(streaming(COLLECTIONS, { collections: ["8"] }), 2, ["collections"]).wait(60),
  "a higher seqno that then comes": () => {
    const dialogue = streaming();
    polled(dialogue, 1);
    return dialogue.wait(1).marker(0, 1).mutations(1).wait(60);
  },
  "an acknowledged prepare that others time out": () =>
    durable()
      .consumer("seqno_acknowledged", { prepared_seqno: 1 })
      .wait(9)
      .marker(2, 2)
      .outcome("abort", 1, 2, "k")
      .wait(9),
  "a rollback followed late": () => streaming({}, rolledBack).wait(60).request({ start: 2 }),
  "fewer streams after an orderly close": () => beside(twoStreams().hangUp()).open().request().wait(6),
  "a consumer that has gone": () => twoStreams().hangUp("client", "rst").wait(60),
  "a to-latest stream that waits behind another's backfill": () => {
    const dialogue = streaming({}, TO_LATEST).request({ vbucket: 6 }).marker(0, 99, 2, {}, { vbucket: 6 });
    for (let seqno = 1; seqno < 99; seqno++) dialogue.wait(1).item("mutation", seqno, `k${seqno}`, {}, { vbucket: 6 });
    return dialogue;
  },
  "a stall just short of the limit": () =>
    streaming(WINDOW).marker(0, 1).wait(1.9).consumer("buffer_ack", { bytes: 44 }).mutations(1),
};

test.each(OVERDUE)("%s gives %s", (_what, code, play) => {
  expect(alarms(play().report())).toEqual([code]);
});

test.each(Object.entries(LEGAL))("no alarm for %s", (_what, play) => {
  expect(alarms(play().report())).toEqual([]);
});

test("a wait whose answer may be among lost bytes blames nobody", () => {
  const dialogue = streaming()
    .producer("noop")
    .wait(9)
    .event({ type: "gap", from: "client", length: 24, cause: "lost" });
  expect(alarms(dialogue.wait(9).report())).toEqual(["bytes-missing"]);
});

describe("with both legs in view", () => {
  test("a wait on both is the node's, and is reported once", () => {
    const [consumerLeg, producerLeg] = legs();
    producerLeg.producer("noop");
    expect(consumerLeg.producer("noop").wait(6).report().findings).toMatchObject([
      { code: "noop-unanswered", count: 1, connections: [1], message: expect.stringContaining("the consumer left") },
    ]);
  });

  test("the relay is not blamed for a node's wait in the moment that it takes to pass the answer on", () => {
    const [consumerLeg, producerLeg] = legs();
    producerLeg.producer("noop");
    consumerLeg.producer("noop").wait(6).answer("noop");
    expect(producerLeg.wait(0.5).answer("noop").report().findings).toMatchObject([{ count: 1, connections: [1] }]);
  });

  test("a wait on the far leg alone is the relay's", () => {
    const [, producerLeg] = legs();
    expect(producerLeg.producer("noop").wait(6).report().findings).toMatchObject([
      { code: "noop-unanswered", connections: [2], message: expect.stringContaining("the relay held") },
    ]);
  });
});
