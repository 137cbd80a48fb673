import { testCheck } from "../../../helpers/checks.ts";
import { beside, fed } from "../../../helpers/scenes.ts";

function killed({ keepsOne }) {
  const first = fed();
  const second = beside(first).open({ name: "other" }).request({ vbucket: 6 });
  if (keepsOne) beside(first).open({ name: "third" });
  second.hangUp("server");
  return first.hangUp("server");
}

testCheck("node-closed", {
  invalid: [
    {
      name: "a node that closes everything at once",
      input: () => killed({ keepsOne: false }),
      severity: "warning",
      vbuckets: [5, 6],
      count: 1,
    },
  ],
  valid: [
    {
      name: "a node that keeps a connection",
      input: () => killed({ keepsOne: true }),
      story: ["connection-closed", "connection-closed"],
    },
  ],
});
