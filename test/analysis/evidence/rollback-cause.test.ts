// Why a rollback came, from the failover log and the seqnos in view.
import { describe, expect, test } from "vitest";
import { DISK, Dialogue, LOG, opened, streaming } from "../../../scripts/drivers/dialogue.ts";
import { onlyFinding, purgedTo, rolledBack } from "../../helpers/scenes.ts";

const log = {
  answer: {
    failover_log: [
      { uuid: 88, seqno: 40 },
      { uuid: 77, seqno: 0 },
    ],
  },
};

test.each([
  [
    "purge",
    opened()
      .request({ start: 30, ...rolledBack(0) })
      .request(log),
  ],
  [
    "diverged",
    opened()
      .request({ start: 50, ...rolledBack(40) })
      .request({ start: 40, ...log }),
  ],
  [
    "diverged",
    opened()
      .request({ start: 45, snap_start_seqno: 0, snap_end_seqno: 50, ...rolledBack(0) })
      .request(log),
  ],
  [
    "unknown-uuid",
    opened()
      .request({ start: 30, vbucket_uuid: 5, ...rolledBack(0) })
      .request(log),
  ],
  ["unknown", opened().request({ start: 30, ...rolledBack(0) })],
])("the cause is %s", (cause, dialogue) => {
  expect(onlyFinding(dialogue)).toMatchObject({ code: "rollback", details: { cause } });
});

const sent = (answer) => streaming({}, answer).marker(0, 50).mutations(50).closeStream();

const afterPurge = (purge) => ({ version: 2, purge_seqno: purge });

const V22 = { features: ["collections"], controls: { max_marker_version: "2.2" } };

const halfway = { start: 30, snap_start_seqno: 0, snap_end_seqno: 50, ...rolledBack(0) };

test.each([
  [
    "diverged",
    /sent up to seqno 50, .* ends at seqno 40/,
    () =>
      sent({})
        .request({ start: 50, ...rolledBack(40) })
        .request({ start: 40, ...log }),
  ],
  [
    "wrong-entry",
    /newest: 88/,
    () =>
      sent(log)
        .request({ start: 50, ...rolledBack(40) })
        .request({ start: 40, ...log }),
  ],
  [
    "ahead",
    /seqno 50 is beyond the high seqno, 40/,
    () =>
      opened()
        .request({ start: 50, ...rolledBack(40) })
        .request({ start: 40 }),
  ],
  [
    "ahead",
    /snapshot 0-50/,
    () =>
      opened()
        .request({ ...halfway, flags: 0x80 })
        .request(),
  ],
  [
    "purge",
    /stale: 5\.0 s earlier.*seqno 50/,
    () =>
      sent({})
        .wait(5)
        .request({ start: 9, ...rolledBack(0) })
        .request(),
  ],
  ["purge", /purge seqno is 35/, () => opened(V22).request(halfway).request().marker(0, 45, DISK, afterPurge(35))],
  ["ahead", /ahead of the producer/, () => opened(V22).request(halfway).request().marker(0, 45, DISK, afterPurge(10))],
  ["unknown", /a purge or a snapshot/, () => opened().request(halfway).request()],
  ["unknown", /cannot tell whether the cause is a failover/, () => opened().request({ start: 50, ...rolledBack(40) })],
  ["unknown-uuid", /never a UUID/, () => opened().request({ start: 9, vbucket_uuid: 0, ...rolledBack(0) })],
  [
    "diverged",
    /further back, to 0/,
    () =>
      opened()
        .request({ start: 50, ...rolledBack(40) })
        .request(log),
  ],
])("the cause is %s, with %s", (cause, words, play) => {
  const { details, message, advice } = onlyFinding(play());
  expect([details.cause, `${message} ${advice}`]).toEqual([cause, expect.stringMatching(words)]);
});

describe("a node rolls back a start below its purge seqno, and not one equal to it", () => {
  const resumed = (purge) =>
    purgedTo(purge)
      .mutations(45)
      .closeStream()
      .wait(9)
      .request({ start: 30, ...rolledBack(0) });

  test.each([
    [31, "purge"],
    [30, "unknown"],
  ])("an earlier purge seqno of %i makes the cause %s", (purge, cause) => {
    expect(onlyFinding(resumed(purge)).details.cause).toBe(cause);
  });

  test.each([
    [31, "purge"],
    [30, "ahead"],
  ])("a later purge seqno of %i makes the cause %s", (purge, cause) => {
    const dialogue = opened(V22).request(halfway).request().marker(0, 45, DISK, afterPurge(purge));
    expect(onlyFinding(dialogue).details.cause).toBe(cause);
  });

  test.each([
    [31, true],
    [30, false],
  ])("an earlier purge seqno of %i is given as proof: %s", (purge, given) => {
    const { details, message } = onlyFinding(resumed(purge).request());
    expect([details.cause, /purge seqno\D+3\d/.test(message)]).toEqual(["purge", given]);
  });
});

test("a UUID that a full failover log lacks may have been dropped because it was old", () => {
  const full = Array.from({ length: 25 }, (_, index) => ({ uuid: 200 - index, seqno: 0 }));
  const { findings } = opened()
    .request({ start: 9, status: 0x23, answer: { rollback_seqno: 0 } })
    .request({ answer: { failover_log: full } })
    .report();
  expect(findings).toMatchObject([{ message: expect.stringContaining("dropped because it was old") }]);
});

describe("a failover log from before the stream broke off", () => {
  const streamed = (answer) => streaming({}, answer).marker(0, 50).mutations(50);
  const causeOf = (dialogue) => dialogue.report().findings.find(({ code }) => code === "rollback").details.cause;

  test.each([0, 40])("does not rule out a new history, for a rollback to %i", (to) => {
    const request = { start: 50, ...rolledBack(to) };
    expect(causeOf(streamed().end("state_changed").request(request))).toBe("unknown");
    expect(causeOf(new Dialogue({ beside: streamed().hangUp("server") }).open().request(request))).toBe("unknown");
  });

  test("gives way to one that was fetched since", () => {
    const fetched = streamed().end("state_changed").ask("get_failover_log", {}, { failover_log: LOG });
    expect(causeOf(fetched.request({ start: 50, ...rolledBack(0) }))).toBe("purge");
  });

  test("still shows where an older history ends", () => {
    expect(
      causeOf(
        streamed(log)
          .end("state_changed")
          .request({ start: 50, ...rolledBack(40) }),
      ),
    ).toBe("wrong-entry");
  });
});
