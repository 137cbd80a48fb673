// What a node's log says, as a clause that follows "the node".
import type { Testimony } from "../../wire/node-statements.ts";

/** `VBUCKETS` stands for those of the line. */
const CLAUSES: Record<Exclude<Testimony, "totals">, string> = {
  "idle-timeout": "closed the connection at its idle timeout",
  "stuck-consumer": "closed the connection because nothing was acknowledged",
  "no-memory": "closed the connection because it had no memory for the replication",
  "name-taken": "closed the connection because a new connection took the same name",
  "error-reply": "closed the connection because of an error reply",
  "socket-error": "closed the connection because of a socket error",
  "hung-up": "closed the connection",
  "damaged-file": "could not backfill VBUCKETS, because a checksum failed in its data file",
  "backfill-failed": "could not backfill VBUCKETS",
  purged: "could not backfill VBUCKETS, because it had purged tombstones that the stream still needed",
  started: "started",
  "unclean-start": "had stopped with no clean shutdown, and began a new history for VBUCKETS",
  shutdown: "began a clean shutdown",
  "no-connections": "reached its connection limit",
  rollback: "gave its reason for the rollback of VBUCKETS",
  "rolled-back": "was told to roll back VBUCKETS",
  refused: "gave its reason for refusing a stream of VBUCKETS",
  "cursor-dropped": "dropped the cursor of the slow stream of VBUCKETS, to free memory",
  "out-of-order": "received a message of VBUCKETS out of order",
  "over-acknowledged": "got a Buffer Ack for more bytes than were outstanding",
};

export const clauseFor = (about: Exclude<Testimony, "totals">, vbuckets: string): string =>
  CLAUSES[about].replace("VBUCKETS", vbuckets);

/** In the form in which a peer's words are always quoted, and which the page leaves off. */
export const quoted = (words: string | null): string => (words ? ` ("${words}")` : "");
