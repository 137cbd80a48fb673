import { DISK, Dialogue, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { OSO, oso } from "../../../helpers/scenes.ts";

const sentTo3 = (options?, request?) => streaming(options, request).marker(0, 3).mutations(1, 2, 3);
const back = (before, options?) => new Dialogue({ beside: before.hangUp().wait(2) }).open(options);
const other = (beside, name, start, last) =>
  new Dialogue({ beside, host: "10.0.0.8" }).open({ name }).request({ start }).marker(start, last).mutations(last);
const inKeyOrder = () => oso(streaming({ controls: OSO }), "start").mutations(9, 2);

function afterMember(name, start, last) {
  const first = sentTo3().hangUp().wait(1);
  return back(other(first, name, start, last).closeStream()).request({ start: 9 });
}

testCheck("changes-skipped", {
  invalid: [
    {
      name: "a restart beyond what was sent",
      input: () => back(sentTo3()).request({ start: 9 }),
      severity: "warning",
      vbuckets: [5],
      details: { from_seqno: "4", to_seqno: "9" },
    },
    {
      name: "a restart from the end of a snapshot that was cut",
      input: () => back(streaming().marker(0, 50, DISK).mutations(1, 2)).request({ start: 50 }),
      story: ["changes-skipped", "snapshot-cut"],
      severity: "warning",
      details: { from_seqno: "3", to_seqno: "50" },
    },
    {
      name: "a restart from inside an out-of-order snapshot",
      input: () => back(inKeyOrder()).request({ start: 9 }),
      story: ["changes-skipped", "snapshot-cut"],
      severity: "warning",
      says: /out-of-order snapshot, after 2 changes.*again from seqno 0/,
    },
    {
      name: "another member read only some",
      input: () => afterMember("second", 3, 6),
      severity: "warning",
      details: { from_seqno: "7", to_seqno: "9" },
    },
    {
      name: "a consumer that read alongside is no member",
      input() {
        const first = streaming();
        other(first, "search", 0, 9);
        return back(first.marker(0, 3).mutations(3)).request({ start: 9 });
      },
      severity: "warning",
    },
    {
      name: "the vBucket was away",
      input: () => sentTo3().end("state_changed").wait(2).request({ start: 9 }),
      severity: "note",
      says: /another node/,
    },
    {
      name: "from the latest seqno again",
      input: () => back(sentTo3()).request({ flags: 0x40 }).marker(10, 10).mutations(10),
      severity: "note",
      details: { from_seqno: "4", to_seqno: "9" },
    },
  ],
  valid: [
    { name: "where it stopped", input: () => back(sentTo3()).request({ start: 3 }) },
    { name: "another member read them", input: () => afterMember("second", 3, 9) },
    {
      name: "it went back for them",
      input: () => back(sentTo3()).request({ start: 9 }).closeStream().request({ start: 3 }).marker(3, 9).mutations(9),
    },
    {
      name: "the end of a snapshot whose last seqno is hidden",
      input: () => back(streaming().marker(0, 3).mutations(1, 2).wait(3).closeStream()).request({ start: 3 }),
    },
    {
      name: "a bounded stream that ran to its end",
      input: () => back(sentTo3({}, { end_seqno: 40 }).end()).request({ start: 40 }),
    },
    {
      name: "an out-of-order snapshot that had finished",
      input: () => back(oso(inKeyOrder(), "end")).request({ start: 9 }),
    },
    {
      name: "a replica that was the active copy meanwhile",
      input: () => sentTo3({ name: "replication:a->b:shop" }).closeStream().request({ start: 9 }),
    },
  ],
});
