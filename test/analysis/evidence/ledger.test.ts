import { expect, test } from "vitest";
import { Dialogue, streaming } from "../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../src/index.ts";
import { casePath } from "../../helpers/cases.ts";
import { UNFORESEEN } from "../story/unforeseen.ts";

const accountOf = (dialogue) => dialogue.report().consumers[0].ledger[0];
const sentTo3 = () => streaming().marker(0, 3).mutations(1, 2, 3);

test.each([
  ["nothing", (client) => client.wait(9), null],
  ["a reset", (client) => client.wait(9).hangUp("client", "rst"), null],
  ["a FIN that may have crossed the data", (client) => client.hangUp(), null],
  ["a later FIN", (client) => client.wait(1).hangUp(), "3"],
  ["the reply to a later noop", (client) => client.producer("noop").answer("noop"), "3"],
])("what has arrived, by %s", (_sign, play, arrived) => {
  expect(accountOf(play(sentTo3()))).toMatchObject({ sent_seqno: "3", arrived_seqno: arrived });
});

test("seqnos of a history that was replaced are no longer counted as sent", async () => {
  const [{ ledger, vbuckets }] = (await analyse(casePath("flushed-then-quiet.pcap"))).consumers;
  expect(ledger[0]).toMatchObject({ sent_seqno: null, starts: ["0", "0"], skipped: [], repeated: [] });
  expect(vbuckets[0]).toMatchObject({ last_seqno: null, high_seqno: null });
});

test("a gap after a stream that was joined late is not certain", () => {
  const late = new Dialogue({ midstream: true }).marker(2, 3).mutations(3).consumer("buffer_ack").hangUp();
  const { consumers } = new Dialogue({ beside: late }).open().request({ start: 9 }).report();
  expect(consumers[1].ledger[0].skipped).toEqual([{ from: "4", to: "9", certain: false, partly: false }]);
});

test("swapped checkpoints skip seqnos of one vBucket and repeat those of the other", () => {
  expect(UNFORESEEN[8].script().report().consumers[0].ledger).toMatchObject([
    { vbucket: 1, skipped: [{ from: "21", to: "50", certain: true }], repeated: [] },
    { vbucket: 2, skipped: [], repeated: [{ from: "21", to: "50" }] },
  ]);
});

test.each([
  [2, "note"],
  [4, "warning"],
  [8, "note"],
])("unforeseen incident %i is told as a repeat", (index, severity) => {
  const { findings } = UNFORESEEN[index].script().report();
  expect(findings).toContainEqual(expect.objectContaining({ code: "changes-repeated", severity }));
});
