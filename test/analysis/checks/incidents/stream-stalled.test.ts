import { expect } from "vitest";
import { DISK, Dialogue, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { collections, polled } from "../../../helpers/scenes.ts";

testCheck("stream-stalled", {
  invalid: [
    {
      name: "a short scan for the default collection",
      input: () => streaming().marker(0, 50, DISK).wait(11),
      severity: "warning",
    },
    {
      name: "an unfinished snapshot",
      input: () => streaming(collections()).marker(0, 3).mutations(1).wait(11),
      severity: "warning",
      vbuckets: [5],
      details: { last_seqno: "1" },
    },
    {
      name: "a snapshot far from its end",
      input: () => streaming().marker(0, 99).mutations(1).wait(31),
      severity: "warning",
      vbuckets: [5],
      details: { duration_ms: expect.closeTo(31000, -1) },
    },
    {
      name: "a higher seqno",
      input: () => polled(streaming().marker(0, 1).mutations(1), 2).wait(11),
      severity: "warning",
      vbuckets: [5],
      details: { last_seqno: "1", high_seqno: "2" },
    },
  ],
  valid: [
    {
      name: "a long scan for the default collection",
      input: () => streaming().marker(0, 9e6, DISK).wait(25).mutations(9e6),
    },
    {
      name: "a backfill that waits behind another consumer's",
      input() {
        const first = streaming(collections()).marker(0, 50, DISK);
        const second = new Dialogue({ beside: first }).open({ ...collections(), name: "second" }).request();
        for (const seqno of [1, 2, 3, 4, 5]) first.wait(7).mutations(seqno);
        return second.marker(0, 50, DISK);
      },
    },
    {
      name: "an end seqno that never arrives",
      input: () => streaming().marker(0, 9).mutations(3).marker(10, 12).mutations(11).wait(9).hangUp(),
    },
    {
      name: "a snapshot whose last seqno may be hidden",
      input: () => streaming().marker(0, 3).mutations(1).wait(600),
      story: ["noops-off"],
    },
    {
      name: "a seqno that counts collections, on a stream without them",
      input: () => polled(streaming().marker(0, 1).mutations(1), 2, ["collections"]).wait(60),
      story: ["noops-off"],
    },
    {
      name: "a higher seqno on a filtered stream",
      input: () => polled(streaming(collections(), { collections: ["8"] }), 2, ["collections"]).wait(60),
      story: ["noops-off"],
    },
    {
      name: "a higher seqno that then comes",
      input: () => {
        const dialogue = streaming();
        polled(dialogue, 1);
        return dialogue.wait(1).marker(0, 1).mutations(1).wait(60);
      },
      story: ["noops-off"],
    },
  ],
});
