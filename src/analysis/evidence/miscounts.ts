// A consumer's way of miscounting, in words.

import { shippedMessage } from "../../../dissectors/catalog.ts";
import { counted } from "../../base/words.ts";
import type { Miscount } from "../model/ack-audit.ts";

export function describeMiscount(miscount: Miscount): { what: string; advice: string; leaks: boolean } {
  const asSent =
    "Acknowledge every message except noops. Use its size on the wire: 24 bytes plus the body length, plus 2 more for a prepare.";
  switch (miscount.kind) {
    case "skips":
      return { what: `it never counts ${shippedMessage(miscount.opcode)?.name} messages`, advice: asSent, leaks: true };
    case "short":
      return {
        what: `it counts each ${miscount.of} ${counted(miscount.bytes, "byte")} short`,
        advice: asSent,
        leaks: true,
      };
    case "inflated":
      return {
        what: "it counts compressed values at their uncompressed size",
        advice: "Acknowledge each message at its size on the wire, before you decompress its value.",
        leaks: false,
      };
    case "noops":
      return { what: "it counts noops, which do not use the window", advice: asSent, leaks: false };
  }
}
