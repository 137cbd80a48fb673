// The captures that the benchmarks read: the reference one or a made-up one of its shape, and the worst case for a replay.

import { appendFileSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { encodeFrame } from "../../dissectors/encode.ts";
import { Frame, HEADER_BYTES } from "../../dissectors/frame.ts";
import { Dialogue, MEMORY } from "../../scripts/drivers/dialogue.ts";
import { pcap } from "../helpers/pcap.ts";
import { reference } from "../helpers/reference.ts";

export const VBUCKETS = 1024;
export const SMALL_SNAPSHOTS = 600 * VBUCKETS;
const REPLICATION = { name: "replication:ns_1@a.example->ns_1@b.example:orchard", bucket: "orchard" };
const SERVER_PORTS = [11210, 11209];
const [SYN, ACK, PUSH] = [0x02, 0x10, 0x08];
const MOST_PAYLOAD = 60_000;
/** Two no-ops and a timestamp, as Linux sends. */
const OPTIONS = Buffer.from("0101080a0000000100000001", "hex");

/** Each data event is a packet, and the receiver acknowledges every eighth. */
function captureOf(events) {
  const ends = new Map();
  const segments = [];
  const send = ({ connection, time }, side, flags, payload = Buffer.alloc(0)) => {
    const { client, server } = ends.get(connection);
    const [own, other] = side === "client" ? [client, server] : [server, client];
    segments.push({
      time,
      from: own.port,
      to: other.port,
      seq: own.seq,
      ack: other.seq,
      flags,
      options: OPTIONS,
      payload,
    });
    own.seq += flags & SYN ? 1 : payload.length;
    return ++own.sent;
  };
  for (const event of events) {
    const { type, connection, from, bytes } = event;
    if (type === "open") {
      const end = (port) => ({ port, seq: 1000, sent: 0 });
      ends.set(connection, { client: end(40_000 + 1000 * connection), server: end(SERVER_PORTS[connection - 1]) });
      send(event, "client", SYN);
      send(event, "server", SYN | ACK);
      send(event, "client", ACK);
    }
    for (let at = 0; type === "data" && at < bytes.length; at += MOST_PAYLOAD)
      if (send(event, from, PUSH | ACK, bytes.subarray(at, at + MOST_PAYLOAD)) % 8 === 0)
        send(event, from === "client" ? "server" : "client", ACK);
  }
  return pcap(segments);
}

/** Copies of one frame, for any vBucket and with other seqnos at the start of its extras. Encoding each would take far longer. */
function template(name, spec) {
  const original = encodeFrame(name, spec);
  return (vbucket, ...seqnos) => {
    const copy = Buffer.from(original);
    copy.writeUInt16BE(vbucket, 6);
    copy.writeUInt32BE(vbucket, 12);
    for (const [index, seqno] of seqnos.entries()) copy.writeUInt32BE(seqno, HEADER_BYTES + 8 * index + 4);
    return copy;
  };
}

/** Every vBucket in turn gets a snapshot of each size. A mutation has 107 bytes, and a key of its own. */
function* snapshotFrames(sizes) {
  const keyOf = (vbucket, seqno) => `tree::${String(vbucket).padStart(4, "0")}::${String(seqno).padStart(3, "0")}`;
  const fields = { rev_seqno: 1, value: '{"kind":"pear","age":12,"fruit":1.25}' };
  const marker = template("snapshot_marker", { fields: { flags: MEMORY } });
  const mutation = template("mutation", { key: keyOf(0, 0), datatype: 1, cas: 1, fields });
  const { keyAt } = Frame.of(mutation(0));
  let last = 0;
  for (const size of sizes) {
    for (let vbucket = 0; vbucket < VBUCKETS; vbucket++) {
      yield marker(vbucket, last && last + 1, last + size);
      for (let seqno = last + 1; seqno <= last + size; seqno++) {
        const frame = mutation(vbucket, seqno);
        frame.write(keyOf(vbucket, seqno), keyAt);
        yield frame;
      }
    }
    last += size;
  }
}

/** Returns a function that takes a leg's frames, and sends them as many at a time as `counts` says, round and round. */
function packer(leg, counts) {
  const held = [];
  let packets = 0;
  return (frame) => {
    if (frame && held.push(frame) < counts[packets % counts.length]) return;
    packets++;
    leg.bytes(leg.producerSide, Buffer.concat(held.splice(0)));
  };
}

function feed(sizes, packers) {
  for (const frame of snapshotFrames(sizes)) for (const pack of packers) pack(frame);
  for (const pack of packers) pack(null);
}

/** As in the reference: the producer sends two frames in five alone, and the relay gathers more. */
function madeUpBulk() {
  const producer = new Dialogue().open(REPLICATION);
  const consumer = new Dialogue({ beside: producer }).open({ ...REPLICATION, flags: 0 });
  for (let vbucket = 0; vbucket < VBUCKETS; vbucket++) {
    consumer.send("client", "add_stream", { vbucket });
    producer.request({ vbucket });
    consumer.request({ vbucket });
    consumer.send("server", "add_stream", { opaque: vbucket, status: 0, fields: { stream_opaque: vbucket } });
  }
  const sizes = [100, 1, 2, 1, 40, 1, 3, 1, 30, 1, 20];
  feed(sizes, [packer(producer, [...Array(90).fill(1), 120]), packer(consumer, [1, 1, 20, 1, 1, 1, 80, 1, 5, 160])]);
  return captureOf(producer.events);
}

function bulkBytes() {
  let path: string;
  try {
    path = reference("captures/bulk.pcap.gz");
  } catch {
    console.log("The reference data is missing, so the bulk capture is a made-up one of the same shape.");
    return madeUpBulk();
  }
  return gunzipSync(readFileSync(path));
}

/** The second file is the first ten times over, each copy a minute later and from other client ports. */
export function prepareCaptures(folder) {
  const bytes = bulkBytes();
  const [bulk, tenfold] = [join(folder, "bulk.pcap"), join(folder, "tenfold.pcap")];
  writeFileSync(bulk, bytes);
  writeFileSync(tenfold, bytes);
  for (let copy = 1; copy < 10; copy++) {
    for (let at = 24; at < bytes.length; at += 16 + bytes.readUInt32LE(at + 8)) {
      bytes.writeUInt32LE(bytes.readUInt32LE(at) + 60, at);
      const portAt = at + 16 + (bytes.readUInt16BE(at + 16 + 34) > 30_000 ? 34 : 36);
      bytes.writeUInt16BE(bytes.readUInt16BE(portAt) + 1, portAt);
    }
    appendFileSync(tenfold, bytes.subarray(24));
  }
  return { bulk, tenfold };
}

/** One item in every snapshot. */
export function prepareSmallSnapshots(folder) {
  const leg = new Dialogue().open();
  for (let vbucket = 0; vbucket < VBUCKETS; vbucket++) leg.request({ vbucket });
  feed(Array(SMALL_SNAPSHOTS / VBUCKETS).fill(1), [packer(leg, [200])]);
  const path = join(folder, "small-snapshots.pcap");
  writeFileSync(path, captureOf(leg.events));
  return path;
}
