import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";

testCheck("falling-behind", {
  invalid: [
    {
      name: "writes that outrun the client",
      input: () => casePath("falling-behind.pcap.gz"),
      severity: "warning",
      vbuckets: [4, 5, 6, 7],
      details: { limited_by: "consumer" },
    },
  ],
  valid: [
    { name: "a client that keeps up", input: () => casePath("keeping-up.pcap.gz") },
    {
      name: "old changes on an idle feed, as XDCR brings them",
      input: () => {
        const dialogue = streaming();
        const start = dialogue.clock.now;
        for (let seqno = 1; seqno < 20; seqno++)
          dialogue
            .wait(1)
            .marker(seqno, seqno)
            .item("mutation", seqno, "k", {}, { cas: BigInt(start + seqno * 1000) * 1000n });
        return dialogue;
      },
    },
  ],
});
