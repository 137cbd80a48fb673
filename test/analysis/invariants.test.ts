// Each rule of the protocol is broken once and must be caught; each legal surprise must pass quietly.
import { expect, test } from "vitest";
import { assemble } from "../../dissectors/encode.ts";
import {
  ACK,
  CHECKPOINT,
  DISK,
  Dialogue,
  DUPLICATES,
  HISTORY,
  MEMORY,
  opened,
  SYNC_REPLICATION,
  streaming,
  takingOver,
} from "../../scripts/drivers/dialogue.ts";
import { alarms } from "../helpers/captures.ts";

const collections = (controls = {}) => ({ features: ["collections"], controls });
const OSO = { enable_out_of_order_snapshots: "true" };
const V2 = { version: 0 };
const durable = (request?) => streaming({ controls: SYNC_REPLICATION }, request);
const windowed = (size) => streaming({ controls: { connection_buffer_size: `${size}` } });
const oso = (dialogue, boundary) => dialogue.producer("oso_snapshot", { boundary });
const record = (seqno) => ({ by_seqno: seqno, key: "k", value: "v" });
const scopeEvent = { by_seqno: 1, event: "create_scope", version: 0 };
const beginCollection = (dialogue, seqno) =>
  dialogue.producer(
    "system_event",
    { by_seqno: seqno, event: "begin_collection", version: 0, manifest_uid: 1, collection_id: 8 },
    { key: "c" },
  );

const FAULTS = [
  ["F1 an unknown magic", "malformed-frame", () => opened().bytes("server", Buffer.alloc(30, 0x42))],
  [
    "F1 sections that overrun the body",
    "malformed-frame",
    () => opened().bytes("client", Buffer.from(`80000009${"00".repeat(20)}`, "hex")),
  ],
  [
    "F1 a frame of 4 GiB",
    "malformed-frame",
    () => opened().bytes("server", Buffer.from(`8057000000000000ffffffff${"00".repeat(12)}`, "hex")),
  ],
  [
    "F2 extras of the wrong length",
    "malformed-frame",
    () =>
      streaming().bytes(
        "server",
        assemble({ magic: 0x80, opcode: 0x57, extras: Buffer.alloc(30), key: Buffer.from("k") }),
      ),
  ],
  ["F2 unknown marker flags", "malformed-frame", () => streaming().marker(0, 1, MEMORY | 0x400)],
  [
    "F3 Snappy not negotiated",
    "not-negotiated",
    () => streaming().marker(0, 1).item("mutation", 1, "k", { value: "v" }, { datatype: 2 }),
  ],
  [
    "F3 Snappy that does not inflate",
    "malformed-frame",
    () =>
      streaming({ features: ["snappy"] })
        .marker(0, 1)
        .bytes(
          "server",
          assemble({
            magic: 0x80,
            opcode: 0x57,
            datatype: 2,
            vbucketOrStatus: 5,
            opaque: 5,
            extras: Buffer.alloc(31).fill(1, 7, 8),
            key: Buffer.from("k"),
            value: Buffer.from("0910", "hex"),
          }),
        ),
  ],
  [
    "F3 a reserved collection",
    "malformed-frame",
    () => streaming(collections()).marker(0, 1).item("mutation", 1, "k", {}, { collection: 3 }),
  ],
  ["C1 a second Open", "open-order", () => opened().ask("open", { key: "again", fields: { flags: 1 } }, {}, 4)],
  ["C1 DCP before Open", "open-order", () => new Dialogue().control("enable_noop", "true", 4)],
  [
    "C2 a mutation from the consumer",
    "wrong-role",
    () => streaming().consumer("mutation", { by_seqno: 1 }, { key: "k" }),
  ],
  ["C2 Add Stream to a producer", "wrong-role", () => opened().send("client", "add_stream")],
  ["C3 an expiration", "not-negotiated", () => streaming().marker(0, 1).item("expiration", 1)],
  [
    "C3 a system event",
    "not-negotiated",
    () => streaming().marker(0, 1).producer("system_event", scopeEvent, { key: "s" }),
  ],
  ["C3 a prepare", "not-negotiated", () => streaming().marker(0, 1).prepare(1, "k")],
  ["C3 a version 2 marker", "not-negotiated", () => streaming().marker(0, 1, MEMORY, V2)],
  ["C3 history", "not-negotiated", () => streaming().marker(0, 1, DISK | HISTORY)],
  ["C3 OSO", "not-negotiated", () => oso(streaming(), "start")],
  [
    "C3 a control that was refused",
    "not-negotiated",
    () => opened().control("enable_sync_writes", "true", 4).request().marker(0, 1).prepare(1, "k"),
  ],
  ["C4 no stream ID once they are on", "request-invalid", () => streaming(collections({ enable_stream_id: "true" }))],
  [
    "C4 a stream ID while they are off, refused",
    "stream-refused",
    () => streaming(collections(), { sid: 1, status: 0x8d }),
  ],
  ["R1 start above end, accepted", "request-invalid", () => streaming({}, { start: 9, end_seqno: 5 })],
  [
    "R1 start outside the snapshot, refused",
    "stream-refused",
    () => streaming({}, { start: 9, snap_end_seqno: 8, status: 0x22 }),
  ],
  ["R2 a second live stream", "stream-duplicate", () => streaming().request({ opaque: 6 })],
  ["R3 an empty failover log", "malformed-frame", () => streaming({}, { answer: {} })],
  [
    "R4 a rollback forwards",
    "reply-invalid",
    () => streaming({}, { start: 5, status: 0x23, answer: { rollback_seqno: 6 } }),
  ],
  [
    "R4 a rising failover log",
    "reply-invalid",
    () =>
      streaming(
        {},
        {
          answer: {
            failover_log: [
              { uuid: 1, seqno: 0 },
              { uuid: 2, seqno: 9 },
            ],
          },
        },
      ),
  ],
  ["S1 data with no stream", "stream-unknown", () => opened().marker(0, 1)],
  ["S1 the wrong opaque", "stream-unknown", () => streaming().marker(0, 1, MEMORY, {}, { opaque: 99 })],
  ["S1 data after the end", "stream-unknown", () => streaming().end().marker(0, 1)],
  ["S2 a repeated seqno", "seqno-order", () => streaming().marker(0, 5).mutations(2).item("mutation", 2, "other")],
  ["S2 seqno 0", "seqno-order", () => streaming().marker(0, 5).mutations(0)],
  ["S2 at the requested start", "seqno-order", () => streaming({}, { start: 3 }).marker(3, 5).mutations(3)],
  [
    "S2 one step back near 2^64",
    "seqno-order",
    () =>
      streaming()
        .marker(0, 2n ** 64n - 1n)
        .mutations(2n ** 64n - 2n, 2n ** 64n - 3n),
  ],
  [
    "S2 seqno advanced backwards",
    "seqno-order",
    () => streaming(collections()).marker(0, 5).mutations(4).producer("seqno_advanced", { by_seqno: 3 }),
  ],
  ["S3 above the marker", "outside-snapshot", () => streaming().marker(0, 5).mutations(1, 6, 2)],
  ["S3 before any marker", "outside-snapshot", () => streaming().mutations(1)],
  ["S4 start above end", "marker-invalid", () => streaming().marker(5, 4).mutations(5)],
  ["S4 wholly behind", "snapshot-order", () => streaming({}, { start: 9 }).marker(1, 4)],
  ["S5 an end that does not rise", "snapshot-order", () => streaming().marker(0, 5).mutations(3).marker(4, 5)],
  ["S5 a start that falls", "snapshot-order", () => streaming().marker(2, 5).mutations(5).marker(1, 9)],
  ["S6 overlap", "snapshot-overlap", () => streaming().marker(0, 5).mutations(5).marker(5, 9)],
  [
    "S7 max visible above the end",
    "marker-invalid",
    () => durable().marker(0, 5, MEMORY, { ...V2, max_visible_seqno: 6 }),
  ],
  [
    "S7 purge above the end",
    "marker-invalid",
    () => streaming(collections({ max_marker_version: "2.2" })).marker(0, 5, DISK, { version: 2, purge_seqno: 6 }),
  ],
  ["S7 a version 1 disk marker under sync replication", "marker-invalid", () => durable().marker(0, 5, DISK)],
  ["S8 both memory and disk", "marker-invalid", () => streaming().marker(0, 5, MEMORY | DISK)],
  ["S8 neither", "marker-invalid", () => streaming().marker(0, 5, CHECKPOINT)],
  ["S9 a key twice", "key-repeated", () => streaming().marker(0, 5).item("mutation", 1, "k").item("deletion", 2, "k")],
  ["S10 an OSO end without a start", "oso-order", () => oso(streaming({ controls: OSO }), "end")],
  [
    "S10 OSO after a first snapshot",
    "oso-order",
    () => oso(streaming({ controls: OSO }).marker(0, 1).mutations(1), "start"),
  ],
  ["S10 OSO on an unfiltered collection stream", "oso-order", () => oso(streaming(collections(OSO)), "start")],
  ["D1 a commit with no prepare", "durability-order", () => durable().marker(0, 5).outcome("commit", 1, 2, "k")],
  [
    "D1 an abort of the wrong seqno",
    "durability-order",
    () => durable().marker(0, 1).prepare(1, "k").marker(2, 5).outcome("abort", 2, 3, "k"),
  ],
  [
    "D2 a second prepare",
    "durability-order",
    () => durable().marker(0, 1).prepare(1, "k").marker(2, 2).prepare(2, "k"),
  ],
  [
    "D3 an acknowledgement ahead of the data",
    "durability-order",
    () => durable().marker(0, 5).prepare(1, "k").consumer("seqno_acknowledged", { prepared_seqno: 2 }),
  ],
  ["T1 a state change on a plain stream", "takeover-order", () => streaming().state("pending")],
  ["T1 active without pending", "takeover-order", () => takingOver().changeState("active")],
  ["T1 pending twice", "takeover-order", () => takingOver().changeState("pending").state("pending")],
  [
    "T1 the end before the second reply",
    "takeover-order",
    () => takingOver().changeState("pending").state("active").end(),
  ],
  [
    "T2 a state change with a marker unanswered",
    "takeover-order",
    () =>
      takingOver()
        .marker(0, 1, MEMORY | ACK)
        .mutations(1)
        .state("pending"),
  ],
  ["T2 data while pending is unanswered", "takeover-order", () => takingOver().state("pending").marker(0, 1)],
  [
    "T2 data after active",
    "takeover-order",
    () => takingOver().changeState("pending").changeState("active").marker(0, 1),
  ],
  ["T3 the ack flag on a plain stream", "takeover-order", () => streaming().marker(0, 1, MEMORY | ACK)],
  [
    "T3 a reply before the end seqno",
    "takeover-order",
    () =>
      takingOver()
        .marker(0, 2, MEMORY | ACK)
        .mutations(1)
        .answer("snapshot_marker"),
  ],
  [
    "an error answering a state change",
    "takeover-order",
    () => takingOver().state("pending").answer("set_vbucket_state", 4),
  ],
  ["W1 sending into a full window", "flow-control-overrun", () => windowed(44).marker(0, 5).mutations(1)],
  [
    "W2 acknowledging too much",
    "flow-control-overack",
    () => windowed(999).marker(0, 5).consumer("buffer_ack", { bytes: 45 }),
  ],
  ["N1 a second noop", "noop-order", () => opened().producer("noop").producer("noop", {}, { opaque: 6 })],
  ["N1 the wrong opaque", "noop-order", () => opened().producer("noop").answer("noop", 0, { opaque: 6 })],
  ["X1 cache transfer unasked", "cache-transfer-order", () => streaming().producer("cache_transfer_end")],
  [
    "X1 cache transfer after a marker",
    "cache-transfer-order",
    () => streaming({}, { flags: 0x100 }).marker(0, 1).producer("cache_transfer_end"),
  ],
  [
    "X1 a record above the start",
    "cache-transfer-order",
    () => streaming({}, { flags: 0x100, start: 3 }).producer("cache_transfer", { records: [record(4)] }),
  ],
  ["a consumer's rejection", "message-rejected", () => streaming().marker(0, 1).mutations(1).answer("mutation", 0x22)],
];

test.each(FAULTS)("%s gives %s and nothing else", (_fault, code, play) => {
  expect(alarms(play().report())).toEqual([code]);
});

const changeStreams = (more = {}) => streaming({ controls: { change_streams: "true", ...more } });
const endingOnClose = { controls: { send_stream_end_on_client_close_stream: "true" } };

const SURPRISES = {
  "seqno gaps": () => streaming().marker(0, 9).mutations(2, 9).marker(20, 30).mutations(30),
  "a first marker that starts below the requested start": () =>
    streaming({}, { start: 5, snap_start_seqno: 0, snap_end_seqno: 9 }).marker(0, 9).mutations(6),
  "no item at a marker's start": () => streaming().marker(1, 9, DISK).mutations(9),
  "an end seqno that never arrives": () =>
    streaming().marker(0, 9).mutations(3).marker(10, 12).mutations(11).wait(9).hangUp(),
  "seqno advanced as the only content": () =>
    streaming(collections()).marker(0, 9).producer("seqno_advanced", { by_seqno: 9 }).hangUp("client", "rst"),
  "a snapshot cut by Stream End": () => streaming().marker(0, 9).mutations(3).closeStream().end("closed").hangUp(),
  "a snapshot cut by an orderly disconnect": () => streaming().marker(0, 9).mutations(3).hangUp(),
  "seqno advanced in the middle": () =>
    streaming(collections()).marker(0, 9, DISK).producer("seqno_advanced", { by_seqno: 4 }).mutations(5, 9),
  "unordered OSO, then a marker": () =>
    oso(
      oso(streaming(collections(OSO), { collections: ["8"] }), "start")
        .mutations(7, 2, 5)
        .producer("seqno_advanced", { by_seqno: 7 }),
      "end",
    )
      .marker(0, 9)
      .mutations(8),
  "history after OSO": () =>
    oso(oso(changeStreams(OSO), "start").mutations(7, 2), "end")
      .marker(0, 9, DISK | HISTORY)
      .mutations(3, 9),
  "two disk markers with one end": () =>
    changeStreams()
      .marker(0, 9, DISK)
      .mutations(2)
      .marker(4, 9, DISK | HISTORY)
      .mutations(4, 9),
  "repeated keys under history or the duplicates flag": () =>
    changeStreams()
      .marker(0, 2, MEMORY | HISTORY)
      .item("mutation", 1, "k")
      .item("mutation", 2, "k")
      .marker(3, 4, MEMORY | DUPLICATES)
      .item("mutation", 3, "k")
      .item("mutation", 4, "k"),
  "a prepare and its commit in one snapshot": () => durable().marker(0, 2).prepare(1, "k").outcome("commit", 1, 2, "k"),
  "disk keeps only outcomes": () =>
    durable()
      .marker(0, 5, DISK, V2)
      .prepare(1, "a")
      .item("mutation", 2, "a")
      .outcome("abort", 1, 3, "b")
      .prepare(4, "c")
      .prepare(5, "c")
      .marker(6, 6)
      .prepare(6, "a"),
  "a commit of a prepare from before the stream": () => durable({ start: 5 }).marker(5, 6).outcome("commit", 4, 6, "k"),
  "disk after memory, in mixed versions": () => durable().marker(0, 1).mutations(1).marker(2, 9, DISK, V2).mutations(9),
  "overlap, repeats and a pause from a replica": () =>
    streaming()
      .ask("get_vbucket", {}, { state: "replica" })
      .marker(0, 5)
      .item("mutation", 1, "k")
      .wait(60)
      .item("mutation", 5, "k")
      .marker(3, 9)
      .mutations(9),
  "items above the requested end": () => streaming({}, { end_seqno: 2 }).marker(0, 9).mutations(1, 9).end(),
  "an immediate end": () => streaming({}, { start: 4, end_seqno: 4 }).end(),
  "data after Close Stream and its reply": () =>
    streaming(endingOnClose).marker(0, 3).closeStream().mutations(1, 3).end("closed").wait(60),
  "a close with no Stream End, then a new stream": () => streaming().closeStream().request({ opaque: 6 }).wait(60),
  "an old stream's end after a new request": () =>
    streaming()
      .request({ opaque: 6 })
      .end("state_changed")
      .marker(0, 1, MEMORY, {}, { opaque: 6 })
      .item("mutation", 1, "k", {}, { opaque: 6 })
      .wait(60),
  "shutdown races": () =>
    [1, 2, 7, 0x0a, 0x0b].reduce(
      (dialogue, status) => dialogue.answer("mutation", status).ask("close_stream", { vbucket: 9 }, {}, status),
      streaming(),
    ),
  "refused controls": () =>
    opened()
      .control("set_noop_interval", "0.1", 4)
      .control("set_noop_interval", "1")
      .control("new_thing", "true", 0x83),
  "a rollback, and seqnos that restart": () =>
    streaming()
      .marker(0, 9)
      .mutations(9)
      .closeStream()
      .request({ start: 9, status: 0x23, answer: { rollback_seqno: 2 } })
      .request({ start: 2 })
      .marker(2, 3)
      .mutations(3),
  "acknowledgements early and repeated": () =>
    durable({ start: 4 })
      .consumer("seqno_acknowledged", { prepared_seqno: 4 })
      .consumer("seqno_acknowledged", { prepared_seqno: 4 }),
  "a high completed seqno of 0": () =>
    durable({ start: 7 })
      .marker(7, 9, DISK, { ...V2, max_visible_seqno: 9, high_completed_seqno: 0 })
      .mutations(9),
  "a deletion with a value": () =>
    streaming({ flags: 5 })
      .marker(0, 1)
      .item("deletion", 1, "k", { xattrs: { _sync: "{}" } }, { datatype: 4 }),
  "a takeover with no snapshots": () => takingOver().changeState("pending").changeState("active").end(),
  "items between the two state changes": () =>
    takingOver()
      .changeState("pending")
      .marker(0, 1, MEMORY | ACK)
      .mutations(1)
      .answer("snapshot_marker")
      .changeState("active")
      .end(),
  "a takeover that opens with state 2": () => takingOver().changeState(2).changeState("active").end(),
  "an Add Stream that waits through a rollback": () =>
    opened({ flags: 0 })
      .send("client", "add_stream")
      .request({ start: 3, status: 0x23, answer: { rollback_seqno: 0 } })
      .wait(60),
  "one message that overshoots the window, and noops past it": () =>
    windowed(45)
      .marker(0, 1)
      .item("mutation", 1, "k", { value: "x".repeat(999) })
      .producer("noop")
      .answer("noop"),
  "a window that is being enlarged": () =>
    windowed(44).marker(0, 1).consumer("control", { value: "9999" }, { key: "connection_buffer_size" }).mutations(1),
  "unordered cache records": () =>
    streaming({}, { flags: 0x100, start: 9 })
      .producer("cache_transfer", { records: [record(7), record(2)] })
      .producer("cache_transfer_end")
      .marker(9, 10)
      .mutations(10),
  "no cache transfer despite the flag": () => streaming({}, { flags: 0x100 }).marker(0, 1).mutations(1),
  "a collection begun twice under one manifest": () =>
    beginCollection(beginCollection(streaming(collections()).marker(0, 2), 1), 2),
};

test.each(Object.entries(SURPRISES))("no alarm for %s", (_surprise, play) => {
  const report = play().report();
  expect(alarms(report)).toEqual([]);
  expect(report.frames).toBeGreaterThan(5);
});
