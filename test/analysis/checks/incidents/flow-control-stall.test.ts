import { testCheck } from "../../../helpers/checks.ts";
import { late, noops, recorded, windowed } from "../../../helpers/scenes.ts";

/** Joined late: four changes, each acknowledged after `gap` seconds, then a burst that ends with its snapshot. */
function burstAfterAcks(gap, dialogue = late()) {
  for (const seqno of [1, 2, 3, 4])
    dialogue.marker(seqno, seqno).mutations(seqno).wait(gap).consumer("buffer_ack", { bytes: 104 });
  return dialogue.marker(5, 9).mutations(5, 6, 7, 8, 9);
}

function replicaJoinedLate(seconds) {
  const leg = late();
  leg.producerSide = "client";
  return noops(burstAfterAcks(0.1, leg), seconds, 1);
}

/** The window fills with seqno 1, and the consumer asks each second how far the node has persisted. */
function polling(persisted) {
  const dialogue = windowed(100).marker(0, 1).mutations(1);
  const answer = { format: 0, vbucket_id: 5, vbucket_uuid: 77, persisted_seqno: persisted, current_seqno: 1 };
  for (let second = 0; second < 4; second++)
    dialogue.ask("observe_seqno", { fields: { vbucket_uuid: 77 } }, answer).wait(1);
  return dialogue;
}

testCheck("flow-control-stall", {
  invalid: [
    {
      name: "a stall that ended",
      input: () => windowed(44).marker(0, 1).wait(3).consumer("buffer_ack", { bytes: 44 }).mutations(1),
      severity: "warning",
      vbuckets: [5],
      details: { window: 44, outstanding: 44, inferred: false },
    },
    {
      ...recorded("flow-control-stall"),
      says: /6\.0 s: 4,131 bytes .* window of 4,096\. The producer was waiting for a Buffer Ack from the consumer/,
    },
    {
      name: "a wait for the node's disk",
      story: ["persistence-stalled", "  flow-control-stall"],
      alarms: ["persistence-stalled"],
      input: () => polling(0),
      severity: "warning",
      says: /Check the node's disk/,
    },
    {
      name: "a consumer that polls, with all on disk",
      input: () => polling(1),
      severity: "warning",
      says: /is waiting for a Buffer Ack from the consumer.* 44 in 1 snapshot_marker message/,
    },
    {
      name: "a replica's stall of 7 s, joined late",
      input: () => replicaJoinedLate(7),
      story: ["flow-control-stall", "joined-late"],
      severity: "warning",
      says: /memory quota/,
    },
    {
      name: "Buffer Acks that came by size and have stopped",
      input: () => noops(burstAfterAcks(0.1), 12, 1),
      story: ["flow-control-stall", "joined-late"],
      severity: "warning",
      details: { inferred: true },
    },
  ],
  valid: [
    { name: "a replica whose timer has yet to run out", input: () => replicaJoinedLate(6), story: ["joined-late"] },
    {
      name: "Buffer Acks that may come by the clock",
      input: () => noops(burstAfterAcks(21), 12, 1),
      story: ["joined-late"],
    },
    {
      name: "a stall just short of the limit",
      input: () => windowed(44).marker(0, 1).wait(1.9).consumer("buffer_ack", { bytes: 44 }).mutations(1),
    },
  ],
});
