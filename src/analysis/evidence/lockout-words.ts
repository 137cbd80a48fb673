// What the findings about failed attempts all say: who tried, and how it turned out.
import { counted, duration } from "../../base/words.ts";
import { splitAddress } from "../../wire/address.ts";
import { LOOP_REPEATS } from "../rules/thresholds.ts";
import { keptMeanwhile, type Lockout } from "./attempts.ts";
import type { Situation } from "./causes.ts";
import { readLog } from "./log-advice.ts";

/** An attempt has no name, so its consumer is only inferred from the host. */
export const clientOf = ({ host, before }: Lockout): string =>
  `a client on ${host}${before?.name && !before.isReplication ? ` (probably ${before.label})` : ""}`;

export const gotInAfter = ({ after, time }: Lockout): string =>
  after ? ` The client connected ${duration(after.open.time - time)} after the first failure.` : "";

/** For attempts that the node accepted and then closed. */
export function whyDropped(
  situation: Situation,
  lockout: Lockout,
  beforeAnyReply = true,
): { seen: string; advice: string } {
  const kept = beforeAnyReply && lockout.count >= LOOP_REPEATS ? keptMeanwhile(situation, lockout) : 0;
  const log = readLog(situation.model.loggedNodes.has(splitAddress(lockout.server).host));
  return kept > 0
    ? {
        seen: ` Meanwhile ${counted(kept, "older connection")} to that node stayed open.`,
        advice: `A node closes new connections when it is at its connection limit. Compare its curr_connections with max_connections, and look for a client that leaks connections. ${log}`,
      }
    : {
        seen: "",
        advice: `A node closes a connection while it shuts down, at its connection limit, or after a request that it cannot accept. So does a proxy or a load balancer with no node behind it. ${log}`,
      };
}
