import { expect } from "vitest";
import { testCheck } from "../../../helpers/checks.ts";
import { beside, fed } from "../../../helpers/scenes.ts";

/** Each connection gets one change, and is closed after one of the quiets. */
function closedAfter(quiets, from = "server") {
  let feed = fed();
  for (const [index, quiet] of quiets.entries()) {
    const seqno = index + 2;
    feed = beside(feed.wait(quiet).hangUp(from))
      .open()
      .request({ start: seqno - 1 })
      .marker(seqno, seqno)
      .mutations(seqno);
  }
  return feed;
}

testCheck("idle-timeout", {
  invalid: [
    {
      name: "three closes after a minute each",
      input: () => closedAfter([60, 60.4, 61]),
      severity: "note",
      vbuckets: [5],
      count: 3,
      details: { quiet_ms: expect.closeTo(60_000, -1), closed_by: "server" },
    },
    {
      name: "the same from the client's side",
      input: () => closedAfter([60, 60, 60], "client"),
      severity: "note",
      says: /or in the client itself/,
    },
  ],
  valid: [
    { name: "closes after different quiets", input: () => closedAfter([20, 40, 60]), story: ["connection-closed"] },
    { name: "two alike, which may be chance", input: () => closedAfter([60, 60]), story: ["connection-closed"] },
  ],
});
