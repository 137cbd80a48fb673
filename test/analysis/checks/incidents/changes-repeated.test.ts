import { Dialogue, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";

const upTo50 = (client, start = 0) => client.marker(start, 50).mutations(50);
const again = (before, start, request = {}) =>
  upTo50(new Dialogue({ beside: before }).open().request({ start, ...request }), start);
const left = () => upTo50(streaming()).wait(2).hangUp();
const reopened = (client) => upTo50(client.wait(2).closeStream().request({ start: 45 }), 45);

testCheck("changes-repeated", {
  invalid: [
    {
      name: "a restart from 0",
      input: () => again(left(), 0),
      severity: "note",
      vbuckets: [5],
      details: { from_seqno: "1", to_seqno: "50" },
    },
    { name: "an old checkpoint", input: () => again(left(), 10), severity: "note", details: { from_seqno: "11" } },
    {
      name: "from 0 after a run that resumed well",
      input: () => again(new Dialogue({ beside: left() }).open().request({ start: 50 }).wait(2).hangUp(), 0),
      severity: "note",
      details: { from_seqno: "1", to_seqno: "50" },
    },
  ],
  valid: [
    { name: "a checkpoint a little behind", input: () => reopened(upTo50(streaming())) },
    {
      name: "a consumer that died with data unread",
      input: () => again(upTo50(streaming()).hangUp("client", "rst"), 0),
    },
    {
      name: "a rollback",
      input: () =>
        upTo50(
          new Dialogue({ beside: left() })
            .open()
            .request({ start: 50, status: 0x23, answer: { rollback_seqno: 0 } })
            .request(),
        ),
      story: ["rollback"],
    },
  ],
});
