import { expect, test } from "vitest";
import { streaming } from "../../../scripts/drivers/dialogue.ts";
import { onlyFinding } from "../../helpers/scenes.ts";

const COLLECTIONS = { features: ["collections"] };

test.each([
  [/requires enable_noop/, () => streaming(COLLECTIONS, { status: 0x83 })],
  [
    /The traffic does not show why/,
    () => streaming({ ...COLLECTIONS, controls: { enable_noop: "true" } }, { status: 0x83 }),
  ],
  [/"the reason"/, () => streaming({}, { status: 4, answer: { error: { error: { context: "the reason" } } } })],
  [
    /marker that had just arrived/,
    () =>
      streaming()
        .marker(0, 2)
        .mutations(2)
        .marker(3, 9)
        .closeStream()
        .request({ start: 2, snap_start_seqno: 3, snap_end_seqno: 9, status: 0x22 }),
  ],
])("a refusal is explained by %s", (words, play) => {
  const { message, advice } = onlyFinding(play());
  expect(`${message} ${advice}`).toMatch(words);
});
