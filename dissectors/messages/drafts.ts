// The two UPR drafts of October 2013. Neither shipped, and every opcode of theirs means something else today.
import { EARLY_VBUCKET_STATES, Status } from "../codes.ts";
import { document } from "../parts/document.ts";
import { failoverLog, records, text, vbucketNumbers } from "../parts/lists.ts";
import { u16, u32, u64, unused, word } from "../parts/scalars.ts";
import { family, layout, type Message } from "../schema.ts";
import { storedItem } from "./dcp.ts";

const transport = family("transport-draft", { hasVbucket: true, safe: true });
const removal = { item: true, request: [layout({ extras: [u64("by_seqno"), u64("rev_seqno")], key: "document" })] };
const rollbackSeqno = [u64("rollback_seqno")];

export const TRANSPORT_DRAFT_MESSAGES: Message[] = [
  transport(0x50, "stream_request", "consumer", "Asks for a vBucket's changes. The key names the stream's group.", {
    request: [
      layout({
        extras: [u32("flags"), unused(4), u64("start_seqno"), u64("end_seqno"), u64("vbucket_uuid"), u64("high_seqno")],
        key: "optional-name",
      }),
    ],
    response: [
      layout(),
      layout({ statuses: [Status.rollback], extras: rollbackSeqno }),
      layout({ statuses: [Status.rollback], value: rollbackSeqno }),
    ],
  }),
  transport(0x51, "get_failover_log", "consumer", "Asks for a vBucket's branches, in no fixed order.", {
    response: [layout({ value: [failoverLog] })],
  }),
  transport(0x52, "stream_start", "producer", "The stream's first message."),
  transport(0x53, "stream_end", "producer", "Ends a stream and says why.", {
    request: [layout({ extras: [word("reason", 4, { 0: "ok", 1: "state_changed" })] })],
  }),
  transport(0x54, "snapshot_start", "producer", "Opens a snapshot, without a range."),
  transport(0x55, "snapshot_end", "producer", "Closes the snapshot."),
  transport(0x56, "mutation", "producer", "A document was written.", {
    item: true,
    request: [layout({ extras: storedItem, key: "document", value: [document] })],
  }),
  transport(0x57, "deletion", "producer", "A document was deleted.", removal),
  transport(0x58, "expiration", "producer", "A document expired.", removal),
  transport(0x59, "flush", "producer", "Empties a vBucket."),
  transport(0x5a, "set_vbucket_state", "producer", "Changes the destination's state during a takeover. Not answered.", {
    request: [layout({ extras: [word("state", 1, EARLY_VBUCKET_STATES)] })],
  }),
];

const control = family("control-draft", { hasVbucket: false, safe: true });

const forVbuckets = {
  request: [layout({ extras: [u64("connection_uuid"), vbucketNumbers], value: [text("connection_name")] })],
  response: [layout({ statuses: "any", extras: [records("results", [u16("vbucket"), u16("status")])] })],
};

export const CONTROL_DRAFT_MESSAGES: Message[] = [
  control(0xb3, "add_stream", "client", "Adds streams for several vBuckets to a named connection.", forVbuckets),
  control(0xb4, "close_stream", "client", "Closes the streams of several vBuckets.", forVbuckets),
  control(
    0xb5,
    "takeover_stream",
    "client",
    "Makes the stream that the key names a takeover. Fails with invalid, not_my_vbucket or internal_error.",
    { request: [layout({ extras: [u64("stream_uuid")], key: "name" })] },
  ),
  control(0xb6, "close_connection", "client", "Closes the connection that the key names.", {
    request: [layout({ extras: [u64("connection_uuid")], key: "name" })],
  }),
  control(0xb7, "persist_seqno", "client", "Waits until a seqno is on disk.", {
    hasVbucket: true,
    request: [layout({ extras: [u64("vbucket_uuid"), u64("seqno")] })],
  }),
];
