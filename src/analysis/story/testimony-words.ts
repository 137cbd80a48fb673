// What a node's log says, as a clause that follows "the node".
import type { Testimony } from "../../wire/node-statements.ts";

/** `VBUCKETS` stands for those of the line. */
const CLAUSES: Record<Exclude<Testimony, "totals">, string> = {
  "idle-timeout": "hung up at its idle timeout",
  "stuck-consumer": "hung up because nothing was being acknowledged",
  "no-memory": "hung up because it had no memory for the replication",
  "name-taken": "hung up because a new connection took the same name",
  "error-reply": "hung up on an error reply",
  "socket-error": "gave up the connection on an error of its socket",
  "hung-up": "hung up",
  "damaged-file": "could not backfill VBUCKETS, because a checksum failed in its data file",
  "backfill-failed": "could not backfill VBUCKETS",
  purged: "could not backfill VBUCKETS, because it had purged tombstones that the stream still needed",
  started: "started",
  "unclean-start": "had stopped with no clean shutdown, and began a new history for VBUCKETS",
  shutdown: "began to shut down in good order",
  "no-connections": "ran out of connections",
  rollback: "gave its reason for the rollback of VBUCKETS",
  "rolled-back": "was told to roll back VBUCKETS",
  refused: "gave its reason for refusing a stream of VBUCKETS",
  "cursor-dropped": "dropped the cursor of the slow stream of VBUCKETS, to free memory",
  "out-of-order": "was sent a message of VBUCKETS out of order",
  "over-acknowledged": "had more bytes acknowledged than were outstanding",
};

export const clauseFor = (about: Exclude<Testimony, "totals">, vbuckets: string): string =>
  CLAUSES[about].replace("VBUCKETS", vbuckets);

/** In the form in which a peer's words are always quoted, and which the page leaves off. */
export const quoted = (words: string | null): string => (words ? ` ("${words}")` : "");
