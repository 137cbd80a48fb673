import { expect, test } from "vitest";
import { DISK, SYNC_REPLICATION, streaming, takingOver } from "../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../src/index.ts";
import { casePath } from "../../helpers/cases.ts";

const point = (start, from, to) => ({
  vbucket_uuid: "77",
  start_seqno: `${start}`,
  snap_start_seqno: `${from}`,
  snap_end_seqno: `${to}`,
});

test.each([
  ["backfilling", point(4, 0, 9), () => streaming().marker(0, 9, DISK).mutations(4)],
  ["streaming", point(9, 9, 9), () => streaming().marker(0, 9).mutations(9).marker(10, 12)],
  ["idle", point(3, 1, 7), () => streaming({}, { start: 3, snap_start_seqno: 1, snap_end_seqno: 7 })],
  ["ended", point(0, 0, 0), () => streaming().end("state_changed")],
  ["refused", null, () => streaming({}, { status: 7 })],
  ["moved", point(0, 0, 0), () => takingOver().changeState("pending").changeState("active").end()],
])("a vBucket is %s, with a bound on its checkpoint", (state, resume, play) => {
  expect(play().report().vbuckets).toMatchObject([{ vbucket: 5, state, resume }]);
});

test("lag, noop round trips and commit latency are measured", () => {
  const dialogue = streaming({ controls: SYNC_REPLICATION }).ask(
    "get_all_vbucket_seqnos",
    {},
    { seqnos: [{ vbucket: 5, seqno: 50 }] },
  );
  const report = dialogue
    .marker(0, 2)
    .prepare(1, "k")
    .wait(0.25)
    .outcome("commit", 1, 2, "k")
    .producer("noop")
    .wait(0.5)
    .answer("noop")
    .report();
  expect(report).toMatchObject({
    vbuckets: [{ high_seqno: "50", lag: "48" }],
    connections: [{ commit_latency: { mean_ms: 250.1 }, noop_round_trip: { mean_ms: 500.1 } }],
  });
});

test("a quiet stream on a dead path is not idle, and its old ages are not given", async () => {
  const { vbuckets, connections } = await analyse(casePath("firewall-forgets-late.pcap"));
  expect(vbuckets).toMatchObject([{ vbucket: 14, state: "unknown" }]);
  expect(connections[0].pace.change_age_ms).toBeNull();
});
