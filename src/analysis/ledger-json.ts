// A consumer's ledger as the JSON of `report`. Like the rest of it, the names are a public contract.
import type { Account, Seam } from "./evidence/ledger.ts";

/** A consumer in a loop makes thousands of requests, and the story counts them all. */
const STARTS_LISTED = 16;

export function accountJson({ vbucket, streamId, streams, sent, arrived, seams }: Account) {
  const ofKind = (wanted: Seam["kind"]): Seam[] => seams.filter(({ kind }) => kind === wanted);
  const range = ({ from, to }: Seam) => ({ from: String(from), to: String(to) });
  return {
    vbucket,
    stream_id: streamId || null,
    sent_seqno: sent?.toString() ?? null,
    arrived_seqno: arrived?.toString() ?? null,
    starts: streams.slice(-STARTS_LISTED).flatMap(({ start }) => start?.toString() ?? []),
    skipped: ofKind("skipped").map((seam) => ({
      ...range(seam),
      certain: seam.excuse === null,
      partly: seam.partly === true,
    })),
    repeated: ofKind("repeated").map(range),
    read_by_others: ofKind("read-by-others").map(range),
  };
}
