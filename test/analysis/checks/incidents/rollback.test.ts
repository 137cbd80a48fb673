import { expect, test } from "vitest";
import { opened, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../../src/index.ts";
import { capture } from "../../../helpers/captures.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { rolledBack, rounds } from "../../../helpers/scenes.ts";

const sentBack = (connection, round) => connection.open({ name: "abc"[round] }).request({ start: 9, ...rolledBack(0) });

testCheck("rollback", {
  invalid: [
    {
      name: "a rollback that is followed",
      input: () =>
        opened()
          .request({ start: 50, ...rolledBack(40) })
          .request({ start: 40 }),
      severity: "note",
      vbuckets: [5],
      count: 1,
      details: { rollback_seqno: "40" },
    },
    {
      name: "three clients that each recover",
      input: () => rounds(3, (connection, round) => sentBack(connection, round).request().hangUp()),
      severity: "note",
      vbuckets: [5],
      count: 3,
    },
  ],
  valid: [{ name: "a resume that is accepted", input: () => streaming({}, { start: 50 }) }],
});

test("rollbacks get their cause from the failover logs, and both legs count as one", async () => {
  const rollbacks = (await analyse(capture("rollback"))).findings.filter(({ code }) => code === "rollback");
  expect(rollbacks).toMatchObject([
    { vbuckets: [10], count: 2, details: { cause: "diverged", rollback_seqno: "30" } },
    { vbuckets: [11], count: 2, details: { cause: "unknown-uuid", rollback_seqno: "0" } },
  ]);
});
