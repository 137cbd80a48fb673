import { expect, test } from "vitest";
import { Status } from "../../../../dissectors/codes.ts";
import { Dialogue, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { UNFORESEEN } from "../../story/unforeseen.ts";

const NOOPS = { controls: { enable_noop: "true", set_noop_interval: "3600" } };

/** A sound feed, and beside it a client that does something several times. */
function beside(times, seconds, step) {
  const feed = streaming(NOOPS);
  const other = new Dialogue({ beside: feed });
  for (let round = 0; round < times; round++) step(other.wait(seconds), round);
  return feed;
}

const refuse = (client, name, status, { vbucket = 5, after = 0 } = {}) =>
  client
    .send("client", name, { vbucket, opaque: 1, ...(name === "set" && { key: "doc" }) })
    .wait(after)
    .send("server", name, { opaque: 1, status: Status[status] });
const refused =
  (times, seconds, ...answer) =>
  () =>
    beside(times, seconds, (client) => refuse(client, ...answer));
const hungUpOn = (times) => () =>
  beside(times, 2, (client) => new Dialogue({ beside: client }).ask("set", { key: "doc" }).hangUp("server"));

testCheck("left-over", {
  invalid: [
    {
      name: "a login that keeps expiring",
      input: UNFORESEEN[0].script,
      story: ["left-over", "connection-closed"],
      severity: "warning",
      says: /auth_stale \("Token has expired"\), 4 times.*login had expired/,
    },
    {
      name: "a vBucket whose state keeps changing",
      input: UNFORESEEN[6].script,
      severity: "warning",
      vbuckets: [7],
      says: /state_changed, 6 times/,
    },
    {
      name: "a status that no table knows",
      input: refused(4, 30, "set", "internal_error"),
      severity: "warning",
      count: 4,
      says: /refused set with internal_error, 4 times, every 30.0 s/,
    },
    { name: "the same, once", input: refused(1, 1, "set", "internal_error"), severity: "note" },
    { name: "the same, in one burst", input: refused(50, 0.001, "set", "internal_error"), severity: "note" },
    { name: "the same, now and then", input: refused(3, 600, "set", "internal_error"), severity: "note" },
    { name: "a back-off with no end", input: refused(100, 0.1, "set", "temporary_failure"), severity: "warning" },
    {
      name: "two long waits for a disk",
      input: refused(2, 0, "seqno_persistence", "temporary_failure", { after: 30 }),
      severity: "warning",
      says: /to disk.*Check the node's disk/,
    },
    {
      name: "a not_my_vbucket that is not followed",
      input: refused(8, 1, "seqno_persistence", "not_my_vbucket"),
      severity: "warning",
      says: /new map/,
    },
    { name: "a node that keeps hanging up on an application", input: hungUpOn(6), severity: "warning" },
  ],
  valid: [
    { name: "CAS clashes", input: refused(20, 1, "set", "exists") },
    { name: "an application in a rebalance", input: refused(20, 1, "set", "not_my_vbucket") },
    { name: "a short back-off", input: refused(4, 0.6, "set", "temporary_failure") },
    { name: "a back-off now and then", input: refused(5, 60, "set", "temporary_failure") },
    { name: "one wait for a disk", input: refused(1, 0, "seqno_persistence", "temporary_failure", { after: 30 }) },
    {
      name: "one vBucket after another that has moved",
      input: () =>
        beside(90, 0.2, (client, round) =>
          refuse(client, "seqno_persistence", "not_my_vbucket", { vbucket: Math.floor(round / 3) }),
        ),
    },
    { name: "a node that hangs up twice", input: hungUpOn(2) },
  ],
});

test("checkpoints that cannot be saved are reported, and the finding points at their line", () => {
  const { findings, story } = UNFORESEEN[2].script().report();
  const finding = findings.find(({ code }) => code === "left-over");
  expect(finding).toMatchObject({ severity: "warning", message: expect.stringContaining("disk is nearly full") });
  expect(finding.story.map((index) => story[index].text)).toEqual([expect.stringContaining("refused set")]);
});

test("refused handshakes are left to their own check", () => {
  expect(
    UNFORESEEN[1]
      .script()
      .report()
      .findings.map(({ code }) => code),
  ).not.toContain("left-over");
});

test("dials that keep failing are told by one finding, which points at their line", () => {
  const { findings, story } = UNFORESEEN[9].script().report();
  const line = story.findIndex(({ text }) => text.includes("no answer to its SYN"));
  expect(findings.filter((finding) => finding.story.includes(line))).toMatchObject([{ severity: "warning" }]);
});
