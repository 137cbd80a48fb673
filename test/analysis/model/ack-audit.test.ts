// How a consumer miscounts, and how much proof that takes.
import { expect, test } from "vitest";
import { streaming } from "../../../scripts/drivers/dialogue.ts";
import { onlyFinding, windowed } from "../../helpers/scenes.ts";

/** Each round is a marker of 44 bytes and a mutation of 56 and more, until the window of 300 is full. */
function stalled(acknowledged) {
  const dialogue = streaming({ controls: { connection_buffer_size: "300" } });
  for (let seqno = 1, outstanding = 0; outstanding < 300; seqno++) {
    const size = 56 + (seqno % 5);
    dialogue.marker(seqno, seqno);
    outstanding += 44;
    if (outstanding >= 300) break;
    dialogue.item("mutation", seqno, "k", { value: "x".repeat(seqno % 5) });
    const bytes = outstanding + size < 300 ? acknowledged(size, seqno) : 0;
    if (bytes > 0) dialogue.consumer("buffer_ack", { bytes });
    outstanding += size - bytes;
  }
  return onlyFinding(dialogue.wait(9)).message;
}

test.each([
  ["never counts snapshot_marker messages", (size) => size],
  ["counts each item 3 bytes short", (size) => 44 + size - 3],
  ["waiting for a Buffer Ack from the consumer", (size, seqno) => (seqno < 5 ? 44 + size : 0)],
  ["waiting for a Buffer Ack from the consumer", (size, seqno) => size + (seqno % 7)],
])("a shut window is put down to a consumer that %s", (words, acknowledged) => {
  expect(stalled(acknowledged)).toContain(words);
});

test.each([
  [1, false],
  [2, false],
  [3, true],
])("after %i Buffer Acks that leave out the marker, a miscount is named: %s", (acks, named) => {
  const dialogue = windowed(300);
  for (let seqno = 1; seqno <= acks; seqno++)
    dialogue
      .marker(seqno, seqno)
      .item("mutation", seqno, "k")
      .consumer("buffer_ack", { bytes: 24 + 31 + 1 });
  dialogue.marker(9, 9).item("mutation", 9, "k", { value: "x".repeat(300) });
  const { code, message } = onlyFinding(dialogue.wait(9));
  expect([code, message.includes("the window leaks")]).toEqual(["flow-control-stall", named]);
});
