import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("fault-injected", {
  invalid: [
    {
      name: "a rollback that the proxy made up",
      input: () => casePath("fault-rollback.dcprec"),
      severity: "note",
      vbuckets: [20],
      story: ["fault-injected", "  rollback"],
    },
  ],
  valid: [{ name: "a node's own rollback", input: () => casePath("purge.pcap"), story: ["rollback"] }],
});
