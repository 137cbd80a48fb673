import { testCheck } from "../../../helpers/checks.ts";
import { recorded, rolledBack, rounds } from "../../../helpers/scenes.ts";

const sentBack = (connection, round) => connection.open({ name: "abc"[round] }).request({ start: 9, ...rolledBack(0) });

testCheck("rollback-loop", {
  invalid: [
    { ...recorded("rollback-loop"), says: /18 times in 3\.5 s.*start 5, UUID 280298068508677/ },
    {
      name: "a loop across reconnections under new names",
      input: () => rounds(3, (connection, round) => sentBack(connection, round).hangUp()),
      severity: "warning",
      vbuckets: [5],
      count: 3,
    },
  ],
  valid: [
    {
      name: "the same rollback twice",
      input: () => rounds(2, (connection, round) => sentBack(connection, round).hangUp()),
      story: ["rollback"],
    },
  ],
});
