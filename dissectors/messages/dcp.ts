// DCP as servers have shipped it since 3.0.
import {
  CONTROLS,
  Datatype,
  DURABILITY_LEVELS,
  END_REASONS,
  MARKER_FLAG_NAMES,
  OPEN_FLAG_NAMES,
  Op,
  OpenFlag,
  STREAM_FLAG_NAMES,
  Status,
  StreamFlag,
} from "../codes.ts";
import { cacheRecords } from "../parts/cache-records.ts";
import { document } from "../parts/document.ts";
import { jsonObject, jsonOrText, mustBe } from "../parts/json.ts";
import { failoverLog, text } from "../parts/lists.ts";
import { flags, streamOpaque, u8, u16, u32, u64, unused, word } from "../parts/scalars.ts";
import { stateMetadata, takeoverState } from "../parts/vbucket-state.ts";
import type { Reader } from "../reader.ts";
import { type FieldValue, family, isFields, layout, type Message, numberOf, type Part, textOf } from "../schema.ts";
import { SYSTEM_EVENT_LAYOUTS } from "./system-events.ts";

const message = family("dcp", { hasVbucket: true, safe: true });

function requireDatatype(reader: Reader, datatype: number, circumstance: string): void {
  const { frame } = reader;
  if (frame.datatype !== datatype) reader.problem("datatype", `must be ${datatype}${circumstance}`, frame.start + 5);
}

/** For a message whose value is JSON or absent, and must be marked as such. */
export function requireJsonDatatype(reader: Reader): void {
  if (reader.frame.valueLength > 0) requireDatatype(reader, Datatype.json, " with a JSON value");
  else requireDatatype(reader, 0, " without a value");
}

function checkOpenFlags(reader: Reader): void {
  const has = (flag: number): boolean => (numberOf(reader.fields.flags) & flag) !== 0;
  const refuse = (why: string): void => reader.problem("flags", why, reader.frame.extrasAt + 4);
  if (has(OpenFlag.retired_collections)) refuse("0x10 is retired");
  if (has(OpenFlag.no_values) && has(OpenFlag.no_values_original_datatype)) refuse("0x08 and 0x40 exclude each other");
  if (has(OpenFlag.deleted_user_xattrs) && !has(OpenFlag.xattrs)) refuse("deleted_user_xattrs needs xattrs");
  if (has(OpenFlag.skip_backfill_deletes) && !has(OpenFlag.producer)) refuse("skip_backfill_deletes needs producer");
}

/** Every server refuses a longer key. Some stop at 200 bytes for a name, which only their answer shows. */
const MAX_NAME_BYTES = 251;

function checkOpen(reader: Reader): void {
  const { frame, fields } = reader;
  checkOpenFlags(reader);
  if (frame.keyLength > MAX_NAME_BYTES)
    reader.problem("key", `a name of ${frame.keyLength} bytes is longer than any server takes`, frame.keyAt);
  requireJsonDatatype(reader);
  if (isFields(fields.other_keys)) reader.problem("value", "consumer_name is the only key allowed", frame.valueAt);
  if ("consumer_name" in fields && numberOf(fields.flags) & OpenFlag.producer)
    reader.problem("consumer_name", "cannot be combined with the producer flag", frame.valueAt);
}

function checkStreamFlags(reader: Reader): void {
  const bits = numberOf(reader.fields.flags);
  const refuse = (why: string): void => reader.problem("flags", why, reader.frame.extrasAt);
  if (bits & StreamFlag.retired_no_value) refuse("0x08 is retired");
  if (
    bits & StreamFlag.cache_transfer &&
    bits & ~(StreamFlag.cache_transfer | StreamFlag.takeover | StreamFlag.active_only)
  ) {
    refuse("cache_transfer combines only with takeover and active_only");
  }
}

const isHexId = (value: FieldValue): boolean => /^(0x)?[0-9a-f]{1,16}$/i.test(textOf(value));

const streamOptions = jsonObject(
  [
    { name: "uid", type: "text", fault: mustBe("a hex string", isHexId) },
    {
      name: "sid",
      type: "u16",
      fault: mustBe(
        "a whole number from 1 to 65535",
        (sid) => Number.isInteger(sid) && numberOf(sid) >= 1 && numberOf(sid) <= 0xffff,
      ),
    },
    { name: "scope", type: "text", fault: mustBe("a hex string", isHexId) },
    {
      name: "collections",
      type: "list",
      fault: mustBe("a list of hex strings", (ids) => Array.isArray(ids) && ids.every(isHexId)),
    },
    { name: "purge_seqno", type: "text", fault: mustBe("a decimal string", (seqno) => /^\d+$/.test(textOf(seqno))) },
    { name: "cts", type: "json", fault: mustBe("an object", isFields) },
  ],
  (reader, object) => {
    if ("scope" in object && "collections" in object) reader.problem("scope", "cannot be combined with collections");
    requireDatatype(reader, 0, ", although the value is JSON");
  },
);

function explainControl(reader: Reader): void {
  reader.explain("key", (key) => CONTROLS.get(textOf(key)) ?? "not a known setting");
}

function refuseStateValue(reader: Reader): void {
  const { valueAt, valueLength } = reader.frame;
  if (valueLength > 0)
    reader.problem("value", "documented, but rejected by servers: this JSON belongs on set_vbucket (0x3d)", valueAt);
  else requireDatatype(reader, 0, "");
}

const seqnos = [u64("by_seqno"), u64("rev_seqno")];
export const storedItem = [...seqnos, u32("flags"), u32("expiry"), u32("lock_time")];
const mutationExtras = [...storedItem, u16("nmeta"), u8("hotness")];
const deletionExtras = [...seqnos, u16("nmeta")];
const previewLength = u8("collection_length");
const item = (extras: Part[]) => layout({ extras, key: "document", value: [document] });

const range = [u64("start_seqno"), u64("end_seqno"), flags(MARKER_FLAG_NAMES)];
const rangeV2 = [...range, u64("max_visible_seqno"), u64("high_completed_seqno")];
const markerV2 = (version: number, value: Part[]) => layout({ extras: [u8("version")], when: { version }, value });

const outcome = [layout({ extras: [u64("prepared_seqno"), u64("by_seqno")], key: "document", cas: "zero" })];
const charged = { charged: true };
const streamItem = { charged: true, item: true };

export const DCP_MESSAGES: Message[] = [
  message(
    Op.open,
    "open",
    "client",
    "Makes this a DCP connection and names it. The producer flag makes the TCP server the producer.",
    {
      hasVbucket: false,
      request: [
        layout({
          extras: [unused(4), flags(OPEN_FLAG_NAMES)],
          key: "name",
          value: [
            jsonObject([
              { name: "consumer_name", type: "text", fault: mustBe("a string", (name) => typeof name === "string") },
            ]),
          ],
          check: checkOpen,
        }),
      ],
    },
  ),
  message(Op.add_stream, "add_stream", "client", "The cluster manager tells a consumer node to request a stream.", {
    request: [layout({ extras: [flags(STREAM_FLAG_NAMES)], check: checkStreamFlags })],
    response: [layout({ extras: [streamOpaque], statuses: "any", value: [jsonOrText("error", true)] })],
  }),
  message(Op.close_stream, "close_stream", "client", "Closes a vBucket's stream."),
  message(Op.stream_request, "stream_request", "consumer", "Asks for a vBucket's changes after a seqno.", {
    request: [
      layout({
        extras: [
          flags(STREAM_FLAG_NAMES),
          unused(4),
          u64("start_seqno"),
          u64("end_seqno"),
          u64("vbucket_uuid"),
          u64("snap_start_seqno"),
          u64("snap_end_seqno"),
        ],
        value: [streamOptions],
        check: checkStreamFlags,
      }),
    ],
    response: [
      layout({ value: [failoverLog] }),
      layout({ statuses: [Status.rollback], value: [u64("rollback_seqno")] }),
    ],
  }),
  message(Op.get_failover_log, "get_failover_log", "consumer", "Asks for a vBucket's branches, newest first.", {
    response: [layout({ value: [failoverLog] })],
  }),
  message(Op.stream_end, "stream_end", "producer", "Ends a stream and says why.", {
    ...charged,
    request: [layout({ extras: [word("reason", 4, END_REASONS)] })],
  }),
  message(
    Op.snapshot_marker,
    "snapshot_marker",
    "producer",
    "Gives the seqno range of the items that follow. Answered if the ack flag is set.",
    {
      ...charged,
      request: [
        layout({ extras: range }),
        markerV2(0, rangeV2),
        markerV2(1, [...rangeV2, u64("timestamp")]),
        markerV2(2, [...rangeV2, u64("purge_seqno"), u64("high_prepared_seqno")]),
      ],
    },
  ),
  message(Op.mutation, "mutation", "producer", "A document was written.", {
    ...streamItem,
    request: [item(mutationExtras), item([...mutationExtras, previewLength])],
  }),
  message(Op.deletion, "deletion", "producer", "A document was deleted. The value may hold its xattrs.", {
    ...streamItem,
    request: [
      item(deletionExtras),
      item([...seqnos, u32("delete_time"), unused(1)]),
      item([...deletionExtras, previewLength]),
    ],
  }),
  message(Op.expiration, "expiration", "producer", "A document expired.", {
    ...streamItem,
    request: [item([...seqnos, u32("delete_time")]), item(deletionExtras)],
  }),
  message(Op.flush, "flush", "producer", "Empties a vBucket. No shipped server sends it."),
  message(
    Op.set_vbucket_state,
    "set_vbucket_state",
    "producer",
    "Moves the destination of a takeover to pending, then active. Always answered; servers reject a value.",
    {
      ...charged,
      answered: true,
      request: [layout({ extras: [takeoverState], value: [stateMetadata], check: refuseStateValue })],
    },
  ),
  message(Op.noop, "noop", "producer", "Asks whether the consumer is alive.", { answered: true, hasVbucket: false }),
  message(Op.buffer_ack, "buffer_ack", "consumer", "Frees bytes of the flow-control window.", {
    answered: false,
    hasVbucket: false,
    request: [layout({ extras: [u32("bytes")] })],
  }),
  message(Op.control, "control", "consumer", "Changes the connection setting that the key names.", {
    hasVbucket: false,
    request: [layout({ key: "name", value: [text("value")], check: explainControl })],
  }),
  message(Op.system_event, "system_event", "producer", "A scope or collection was created, changed or dropped.", {
    ...streamItem,
    request: SYSTEM_EVENT_LAYOUTS,
  }),
  message(Op.prepare, "prepare", "producer", "A durable write has begun. It is charged 2 bytes more than its length.", {
    ...streamItem,
    request: [
      layout({
        extras: [...storedItem, u8("hotness"), u8("deleted"), word("level", 1, DURABILITY_LEVELS)],
        key: "document",
        value: [document],
        cas: "nonzero",
      }),
    ],
  }),
  message(Op.seqno_acknowledged, "seqno_acknowledged", "consumer", "The replica holds every prepare up to a seqno.", {
    answered: false,
    request: [layout({ extras: [u64("prepared_seqno")], cas: "zero" })],
  }),
  message(Op.commit, "commit", "producer", "A durable write succeeded.", { ...streamItem, request: outcome }),
  message(Op.abort, "abort", "producer", "A durable write was given up.", { ...streamItem, request: outcome }),
  message(
    Op.seqno_advanced,
    "seqno_advanced",
    "producer",
    "The stream has passed items that this consumer is not sent.",
    { ...charged, request: [layout({ extras: [u64("by_seqno")] })] },
  ),
  message(Op.oso_snapshot, "oso_snapshot", "producer", "Starts or ends a backfill in key order.", {
    ...charged,
    request: [layout({ extras: [word("boundary", 4, { 1: "start", 2: "end" })] })],
  }),
  message(Op.cache_transfer, "cache_transfer", "producer", "Copies cached documents to warm the destination.", {
    ...charged,
    request: [layout({ value: [cacheRecords], cas: "zero" })],
  }),
  message(
    Op.cache_transfer_end,
    "cache_transfer_end",
    "producer",
    "The cache copy is over. It is charged 24 bytes, even with a stream ID.",
    { ...charged, request: [layout({ cas: "zero" })] },
  ),
];
