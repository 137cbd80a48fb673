// Writes a conversation frame by frame, as a test reads it.
import { encodeFrame } from "../../dissectors/encode.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { buildReport } from "../../src/analysis/report.ts";
import { mark } from "../../src/wire/events.ts";

export const NO_END = 2n ** 64n - 1n;
export const [MEMORY, DISK, CHECKPOINT, ACK, HISTORY, DUPLICATES] = [1, 2, 4, 8, 16, 32];
export const SYNC_REPLICATION = { enable_sync_writes: "true", consumer_name: "b" };
export const LOG = [{ uuid: 77n, seqno: 0n }];

/** One connection. Stream messages go to vBucket 5 under opaque 5 unless told otherwise. */
export class Dialogue {
  readonly events;
  readonly clock;
  readonly id;
  producerSide = "server";
  collection = null;
  dialect = "dcp";

  /** Connections `beside` one another share their events and their clock. */
  constructor({ beside = null, midstream = false, host = "10.0.0.9", server = "10.0.0.1:11210", proxy = null } = {}) {
    this.events = beside?.events ?? [];
    this.clock = beside?.clock ?? { now: Date.UTC(2026, 0, 1) * 1000, connections: 0 };
    this.id = ++this.clock.connections;
    this.event({ type: "open", client: `${host}:${40_000 + this.id}`, server, midstream, proxy });
  }

  event(event) {
    this.clock.now += 100;
    this.events.push({ ...event, time: this.clock.now, connection: this.id });
    return this;
  }

  get consumerSide() {
    return this.producerSide === "server" ? "client" : "server";
  }

  bytes(from, bytes) {
    return this.event({ type: "data", from, bytes });
  }

  send(from, name, spec = {}) {
    return this.bytes(
      from,
      encodeFrame(name, { vbucket: 5, opaque: spec.vbucket ?? 5, dialect: this.dialect, ...spec }),
    );
  }

  producer(name, fields = {}, spec = {}) {
    return this.send(this.producerSide, name, { fields, ...spec });
  }

  consumer(name, fields = {}, spec = {}) {
    return this.send(this.consumerSide, name, { fields, ...spec });
  }

  answer(name, status = 0, spec = {}) {
    return this.consumer(name, {}, { status, ...spec });
  }

  ask(name, spec, answer = {}, status = 0) {
    return this.send("client", name, spec).send("server", name, { opaque: spec.vbucket ?? 5, status, fields: answer });
  }

  open({ name = "feed", bucket = null, flags = 1, features = [], controls = {} } = {}) {
    this.producerSide = flags & 1 ? "server" : "client";
    this.collection = features.includes("collections") ? 0 : null;
    if (bucket) this.ask("select_bucket", { key: bucket });
    this.ask("hello", { key: "test", fields: { features } }, { features }).ask("open", {
      key: name,
      fields: { flags },
    });
    for (const [key, value] of Object.entries(controls)) this.control(key, value);
    return this;
  }

  control(key, value, status = 0) {
    return this.consumer("control", { value }, { key }).producer("control", {}, { status });
  }

  /** `start` also sets the snapshot. The answer is success with a failover log, unless `status` says otherwise. */
  request({
    start = 0,
    status = 0,
    answer = status === 0 ? { failover_log: LOG } : {},
    vbucket = 5,
    opaque = vbucket,
    key = "",
    ...fields
  } = {}) {
    const range = {
      start_seqno: start,
      end_seqno: NO_END,
      vbucket_uuid: start ? 77 : 0,
      snap_start_seqno: start,
      snap_end_seqno: start,
    };
    return this.consumer("stream_request", { ...range, ...fields }, { vbucket, opaque, key }).producer(
      "stream_request",
      answer,
      { opaque, status },
    );
  }

  marker(start, end, flags = MEMORY, more = {}, spec = {}) {
    return this.producer("snapshot_marker", { start_seqno: start, end_seqno: end, flags, ...more }, spec);
  }

  item(name, seqno, key = `key-${seqno}`, fields = {}, spec = {}) {
    return this.producer(name, { by_seqno: seqno, ...fields }, { key, collection: this.collection, ...spec });
  }

  mutations(...seqnos) {
    for (const seqno of seqnos) this.item("mutation", seqno);
    return this;
  }

  prepare(seqno, key) {
    return this.item("prepare", seqno, key, { level: "majority" }, { cas: 1 });
  }

  outcome(name, prepared, seqno, key) {
    return this.item(name, seqno, key, { prepared_seqno: prepared });
  }

  state(state) {
    return this.producer("set_vbucket_state", { state });
  }

  changeState(state) {
    return this.state(state).answer("set_vbucket_state");
  }

  end(reason = "ok", spec = {}) {
    return this.producer("stream_end", { reason }, spec);
  }

  closeStream() {
    return this.ask("close_stream", {});
  }

  wait(seconds) {
    this.clock.now += seconds * 1e6;
    return this;
  }

  hangUp(from = "client", how = "fin") {
    this.event({ type: "close", from, how });
    return how === "fin" ? this.event({ type: "close", from: from === "client" ? "server" : "client", how }) : this;
  }

  finished() {
    return [...this.events, mark(this.clock.now, "end")];
  }

  report(options = {}) {
    const analysis = new Analysis({ checkKeys: true, ...options });
    for (const event of this.finished()) analysis.push(event);
    return buildReport(analysis);
  }
}

export const opened = (options?) => new Dialogue().open(options);
export const streaming = (options?, request?) => opened(options).request(request);
export const takingOver = () => streaming({}, { flags: 1 });
