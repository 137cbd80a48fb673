import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { casePath } from "../../../helpers/cases.ts";
import { testCheck } from "../../../helpers/checks.ts";

const polled = (seconds, seqnosAt) => () => {
  const client = streaming();
  for (let second = 0; second <= seconds; second++) {
    const [persisted_seqno, current_seqno] = seqnosAt(second);
    const answer = { format: 0, vbucket_id: 3, vbucket_uuid: 9, persisted_seqno, current_seqno };
    client.wait(1).ask("observe_seqno", { vbucket: 3, fields: { vbucket_uuid: 9 } }, answer);
  }
  return client;
};

testCheck("persistence-stalled", {
  invalid: [
    {
      name: "writes go on",
      input: polled(20, (second) => [Math.min(second, 5), second]),
      severity: "warning",
      vbuckets: [3],
      details: { persisted_seqno: "5", current_seqno: "20" },
    },
    { name: "writes had stopped before the first poll", input: polled(12, () => [5, 9]), severity: "warning" },
    {
      name: "a consumer waits for it",
      input: () => casePath("poller-waits-for-disk.pcap.gz"),
      story: ["persistence-stalled", "  flow-control-stall"],
      alarms: ["flow-control-stall"],
      severity: "warning",
      vbuckets: [10, 11],
    },
  ],
  valid: [
    { name: "a disk that is always a little behind", input: polled(20, (second) => [second + 1, second + 4]) },
    { name: "an idle vBucket", input: polled(20, () => [7, 7]) },
    { name: "a first write after a long rest", input: polled(20, (second) => [7, second < 19 ? 7 : 8]) },
    { name: "a short pause", input: polled(7, (second) => [1, second + 1]) },
    { name: "an ephemeral bucket", input: polled(20, (second) => [0, second]) },
  ],
});
