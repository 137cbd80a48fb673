// A seqno means something only within one history. A failover begins a branch, and a flush begins anew.
import { MAX_U64, type U64 } from "../../../dissectors/integers.ts";
import type { Branch } from "./stream.ts";

/** Where the newest branch of one log ends in another, if that has it. */
function endIn(log: Branch[], [newest]: Branch[]): U64 | null {
  const index = log.findIndex(({ uuid }) => uuid === newest?.uuid);
  return index < 0 ? null : (log[index - 1]?.seqno ?? MAX_U64);
}

/** The last seqno that is known to be the same change under two failover logs. A log out of view is taken to agree. */
export const sharedUpTo = (a: Branch[], b: Branch[]): U64 =>
  a.length === 0 || b.length === 0 ? MAX_U64 : (endIn(a, b) ?? endIn(b, a) ?? 0);
