// A small, sound DCP connector with no dependencies. It appends every change in a bucket to a file.
// Run it with `dcpscope test -- node example-connector.mjs`. It has no TLS, SCRAM or collections.
import { appendFileSync, existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const { DCPSCOPE_ADDRESS, DCPSCOPE_BUCKET, DCPSCOPE_USER, DCPSCOPE_PASSWORD, DCPSCOPE_STATE, DCPSCOPE_OUTPUT } =
  process.env;

const [AUTH, SELECT_BUCKET, GET_MAP, OPEN, STREAM_REQUEST] = [0x21, 0x89, 0xb5, 0x50, 0x53];
const [STREAM_END, MARKER, MUTATION, DELETION, NOOP, BUFFER_ACK, CONTROL] = [0x55, 0x56, 0x57, 0x58, 0x5c, 0x5d, 0x5e];
const [REQUEST, RESPONSE, HEADER_BYTES] = [0x80, 0x81, 24];
const [SUCCESS, ROLLBACK] = [0x00, 0x23];
const [AS_PRODUCER, ACTIVE_ONLY, NO_END] = [0x01, 0x10, 2n ** 64n - 1n];
const WINDOW = 64 * 1024;
const ROUND_MS = 100;

// A checkpoint has four parts: the history's UUID, the last seqno handed on, and the range of that seqno's snapshot.
const START = { uuid: 0n, seqno: 0n, snapStart: 0n, snapEnd: 0n };
const stateFile = join(DCPSCOPE_STATE, "checkpoints.json");
const revive = (_, value) => (typeof value === "string" ? BigInt(value) : value);
const checkpoints = existsSync(stateFile) ? JSON.parse(readFileSync(stateFile, "utf8"), revive) : {};

function saveCheckpoints() {
  const text = JSON.stringify(checkpoints, (_, value) => (typeof value === "bigint" ? String(value) : value));
  // A rename is atomic, so a kill never leaves half a file.
  writeFileSync(`${stateFile}.new`, text);
  renameSync(`${stateFile}.new`, stateFile);
}

/** By vBucket: each stream that is open or asked for, with its node and its latest marker. */
const streams = new Map();
/** By address. */
const nodes = new Map();

/** Packs a number into 4 bytes, and a bigint into 8. */
const pack = (...values) =>
  Buffer.from(values.map((n) => n.toString(16).padStart(typeof n === "bigint" ? 16 : 8, "0")).join(""), "hex");

class DataNode {
  waiting = new Map();
  lastOpaque = 0;
  unacknowledged = 0;
  unread = Buffer.alloc(0);

  constructor(address) {
    const { hostname, port } = new URL(`tcp://${address}`);
    this.socket = connect({ host: hostname, port, noDelay: true });
    this.socket.on("data", (bytes) => this.read(bytes));
    this.socket.on("error", (error) => console.error(`${address}: ${error.message}`));
    this.socket.on("close", () => {
      nodes.delete(address);
      for (const [vbucket, { node }] of streams) if (node === this) streams.delete(vbucket);
      for (const onReply of this.waiting.values()) onReply({ status: "connection closed" });
    });
    this.ready = this.logIn();
    this.ready.catch(() => this.socket.destroy());
  }

  async logIn() {
    await this.ask(AUTH, { key: "PLAIN", value: `\0${DCPSCOPE_USER}\0${DCPSCOPE_PASSWORD}` });
    await this.ask(SELECT_BUCKET, { key: DCPSCOPE_BUCKET });
    await this.ask(OPEN, { key: `example:${process.pid}`, extras: pack(0, AS_PRODUCER) });
    await this.ask(CONTROL, { key: "enable_noop", value: "true" });
    await this.ask(CONTROL, { key: "connection_buffer_size", value: String(WINDOW) });
    return this;
  }

  send(opcode, { magic = REQUEST, vbucket = 0, opaque = 0, extras = "", key = "", value = "" }) {
    const parts = [extras, key, value].map((part) => Buffer.from(part));
    const frame = Buffer.concat([Buffer.alloc(HEADER_BYTES), ...parts]);
    frame.set([magic, opcode]);
    frame.writeUInt16BE(parts[1].length, 2);
    frame.writeUInt8(parts[0].length, 4);
    frame.writeUInt16BE(vbucket, 6);
    frame.writeUInt32BE(frame.length - HEADER_BYTES, 8);
    frame.writeUInt32BE(opaque, 12);
    this.socket.write(frame);
  }

  /** `onReply` runs before the next frame is read, which may be the first of a new stream. */
  request(opcode, parts, onReply) {
    if (this.socket.destroyed) return onReply({ status: "connection closed" });
    this.waiting.set(++this.lastOpaque, onReply);
    this.send(opcode, { ...parts, opaque: this.lastOpaque });
  }

  async ask(opcode, parts) {
    const { status, value } = await new Promise((resolve) => this.request(opcode, parts, resolve));
    if (status !== SUCCESS) throw new Error(`request 0x${opcode.toString(16)} failed: ${status}`);
    return value;
  }

  read(bytes) {
    this.unread = Buffer.concat([this.unread, bytes]);
    while (this.unread.length >= HEADER_BYTES) {
      const size = HEADER_BYTES + this.unread.readUInt32BE(8);
      if (this.unread.length < size) return;
      const frame = this.unread.subarray(0, size);
      this.unread = this.unread.subarray(size);
      this.receive(frame);
    }
  }

  receive(frame) {
    const [magic, opcode] = frame;
    const opaque = frame.readUInt32BE(12);
    const keyAt = HEADER_BYTES + frame[4];
    const valueAt = keyAt + frame.readUInt16BE(2);
    const value = frame.subarray(valueAt);
    if (magic === RESPONSE) {
      this.waiting.get(opaque)?.({ status: frame.readUInt16BE(6), value });
      this.waiting.delete(opaque);
    } else if (opcode === NOOP) {
      this.send(NOOP, { magic: RESPONSE, opaque });
    } else {
      const [extras, key] = [frame.subarray(HEADER_BYTES, keyAt), frame.toString("utf8", keyAt, valueAt)];
      onStreamMessage(opcode, frame.readUInt16BE(6), extras, key, value);
      // Every stream message counts against the window, with its header.
      this.unacknowledged += frame.length;
      if (this.unacknowledged < WINDOW / 2) return;
      this.send(BUFFER_ACK, { extras: pack(this.unacknowledged) });
      this.unacknowledged = 0;
    }
  }
}

function onStreamMessage(opcode, vbucket, extras, key, value) {
  const stream = streams.get(vbucket);
  if (opcode === STREAM_END) {
    // This stream has no end, so every reason calls for a new one.
    streams.delete(vbucket);
  } else if (opcode === MARKER) {
    // The range enters the checkpoint only with the first item. Until then, the old seqno lies outside it.
    stream.marker = { snapStart: extras.readBigUInt64BE(0), snapEnd: extras.readBigUInt64BE(8) };
  } else if (opcode === MUTATION || opcode === DELETION) {
    // First hand the change on, and then move the checkpoint. A crash between the two only repeats it.
    handOn(opcode === DELETION ? { key, deleted: true } : { key, value: jsonOrText(value.toString()) });
    checkpoints[vbucket] = { ...checkpoints[vbucket], ...stream.marker, seqno: extras.readBigUInt64BE(0) };
  }
}

function handOn(change) {
  appendFileSync(DCPSCOPE_OUTPUT, `${JSON.stringify(change)}\n`);
}

function jsonOrText(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function openStream(node, vbucket) {
  const { uuid, seqno, snapStart, snapEnd } = checkpoints[vbucket] ?? START;
  streams.set(vbucket, { node });
  // Without the flag, a node that has become a replica would accept.
  const extras = pack(ACTIVE_ONLY, 0, seqno, NO_END, uuid, snapStart, snapEnd);
  node.request(STREAM_REQUEST, { vbucket, extras }, ({ status, value }) => {
    if (status === SUCCESS) {
      // The reply is the failover log, newest first. What follows belongs to the newest history.
      checkpoints[vbucket] = { uuid: value.readBigUInt64BE(0), seqno, snapStart, snapEnd };
      return;
    }
    if (status === ROLLBACK) {
      const to = value.readBigUInt64BE(0);
      console.error(`vBucket ${vbucket} rolls back from ${seqno} to ${to}`);
      checkpoints[vbucket] = to === 0n ? START : { uuid, seqno: to, snapStart: to, snapEnd: to };
    }
    // The next round asks again, with a new map.
    streams.delete(vbucket);
  });
}

function nodeAt(address) {
  if (!nodes.has(address)) nodes.set(address, new DataNode(address));
  return nodes.get(address).ready;
}

async function fetchMap() {
  const text = String(await (await nodeAt(DCPSCOPE_ADDRESS)).ask(GET_MAP));
  return JSON.parse(text.replaceAll("$HOST", new URL(`tcp://${DCPSCOPE_ADDRESS}`).hostname)).vBucketServerMap;
}

for (let map; ; await sleep(ROUND_MS)) {
  saveCheckpoints();
  if (streams.size === map?.vBucketMap.length) continue;
  try {
    map = await fetchMap();
    // The owner is -1 while a vBucket has no active copy.
    for (const [vbucket, [owner]] of map.vBucketMap.entries())
      if (!streams.has(vbucket) && owner >= 0) openStream(await nodeAt(map.serverList[owner]), vbucket);
  } catch (error) {
    console.error(error.message);
  }
}
