import { Op } from "../../../../dissectors/codes.ts";
import { grouped } from "../../../base/words.ts";
import { describeMiscount } from "../../evidence/miscounts.ts";
import { defineCheck } from "../check.ts";

export const flowControlOverack = defineCheck({
  code: "flow-control-overack",
  kind: "violation",
  severity: "warning",
  breach: "more bytes were acknowledged than were sent",
  meaning:
    "The consumer acknowledged more than was outstanding. The message says what it counts wrongly, if its Buffer Acks show that.",
  advice: "The window no longer limits the producer correctly. Acknowledge each message at its size on the wire.",
  on: {
    connection({ id, label, flow }, { report }) {
      const { excess, audit } = flow;
      // Both ends of 6.5.0 to 6.6.2 count a byte more for each commit and abort.
      if (!excess || excess.total <= flow.countOf(Op.commit) + flow.countOf(Op.abort)) return;
      const miscount = audit.miscount && describeMiscount(audit.miscount);
      report({
        connection: id,
        time: excess.time,
        frames: [excess.frame],
        count: excess.count,
        message: `The consumer of ${label} acknowledged ${grouped(excess.bytes)} bytes with only ${grouped(excess.outstanding)} outstanding.${miscount ? ` Its Buffer Acks add up exactly if ${miscount.what}.` : ""}`,
        advice:
          miscount?.advice ??
          "The acknowledgements do not show what the consumer counts wrongly. Make it count each stream message once, at its size on the wire.",
      });
    },
  },
});
