// Repeats that gain nothing, beside repeats that do.
import { expect, test } from "vitest";
import { DISK, Dialogue, opened } from "../../scripts/drivers/dialogue.ts";
import { alarms } from "../helpers/captures.ts";

/** Plays each round on a connection of its own, a second apart. */
function rounds(count, play, gap = 1) {
  const first = new Dialogue();
  for (let round = 0; round < count; round++)
    play(round === 0 ? first : new Dialogue({ beside: first }), round).wait(gap);
  return first.report();
}
const loopOf = (report) => report.findings.filter(({ code }) => code === "no-progress");

test.each([
  [
    "is dropped by the node",
    3,
    (c, n) =>
      c
        .open({ name: `feed-${n}` })
        .request()
        .hangUp("server"),
    /server .* closed/,
  ],
  [
    "leaves after the login",
    11,
    (c) => c.ask("hello", { key: "x" }).ask("sasl_list_mechanisms", {}).hangUp(),
    /after sasl_list_mechanisms/,
  ],
  [
    "takes the same items and leaves",
    5,
    (c) => c.open().request().marker(0, 2).mutations(1, 2).hangUp(),
    /seqno 2 of vBucket 5/,
  ],
])("a client that %s is in one loop", (_what, count, play, words) => {
  expect(loopOf(rounds(count, play))).toMatchObject([{ count, message: expect.stringMatching(words) }]);
});

test("one vBucket that dies on a document is found while the others get on", () => {
  const report = rounds(4, (connection, round) => {
    connection
      .open()
      .request({ vbucket: 6, start: round })
      .marker(round, round + 1, 1, {}, { vbucket: 6 });
    connection.item("mutation", round + 1, "k", {}, { vbucket: 6 });
    return connection
      .request({ start: 3 })
      .marker(3, 9, DISK)
      .item("mutation", 4, "big", { value: "x".repeat(5000) })
      .hangUp("client", "rst");
  });
  expect(loopOf(report)).toMatchObject([
    { vbuckets: [5], count: 4, details: { seqno: "4", bytes: 24 + 31 + 3 + 5000 } },
  ]);
});

test.each([
  [
    "gets further each time",
    (c, n) =>
      c
        .open()
        .request({ start: n })
        .marker(n, n + 1)
        .mutations(n + 1)
        .hangUp("client", "rst"),
    1,
  ],
  ["polls up to the latest seqno", (c) => c.open().request({ flags: 4, start: 3 }).end().hangUp(), 1],
  ["only asks for statistics", (c) => c.ask("hello", { key: "x" }).ask("stat", {}).hangUp(), 1],
  ["is idle, and is dropped once an hour", (c) => c.open().request({ start: 3 }).wait(3600).hangUp("server"), 1],
])("a client that %s is not", (_what, play, gap) => {
  expect(loopOf(rounds(9, play, gap))).toEqual([]);
});

test("a client that comes back once and evicts its own dead connection is no conflict", () => {
  const first = opened().request();
  new Dialogue({ beside: first }).open().request();
  expect(alarms(first.hangUp("server").wait(9).report())).toEqual([]);
});
