// Writes small logs in the data service's format, in the shape of release 6, 7 or 8.
import { scratch } from "./captures.ts";

const START = Date.UTC(2026, 0, 5, 9, 0, 0);
const NO_END = "18446744073709551615";
export const REPLICATION = "replication:ns_1@10.0.0.1->ns_1@10.0.0.2:beer-sample";
export const ENDS = {
  ok: "The stream ended due to all items being streamed",
  disconnected: "The stream closed early because the conn was disconnected",
  backfill: "The stream closed early due to backfill failure",
};

export class NodeLog {
  lines = [];
  id = 40;

  constructor(release = 8, { host = "10.0.0.1", name = "shop: {x}", role = "producer", start = START } = {}) {
    Object.assign(this, { release, host, name, role, ms: start, client: "10.0.0.9:50000", port: 11210 });
  }

  file = (lines = this.lines) => scratch("memcached.log", lines.join(""));

  raw(message, after = 1) {
    this.ms += after;
    const level = this.release === 8 ? "warning" : "WARNING";
    this.lines.push(`${new Date(this.ms).toISOString().replace("Z", "000+00:00")} ${level} ${message}\n`);
    return this;
  }

  wait = (ms) => this.raw("Something else", ms);

  /** `old` is the text of 6 and 7, and `text` with `keys` that of 8. */
  dcp(vbucket, old, text = old, keys = "") {
    const { id, name, role } = this;
    if (this.release < 8) {
      const stream = vbucket === null ? "" : `(vb${this.release === 6 ? " " : ":"}${vbucket}) `;
      const title = role === "producer" ? "Producer" : "Consumer";
      return this.raw(`${id}: (beer-sample) DCP (${title}) eq_dcpq:${name} - ${stream}${old}`);
    }
    const context = `"conn_id":${id},"bucket":"beer-sample","dcp":"${role}","dcp_name":${JSON.stringify(`eq_dcpq:${name}`)}`;
    return this.raw(`${text} {${[context, vbucket !== null && `"vb":"vb:${vbucket}"`, keys].filter(Boolean)}}`);
  }

  onBucket(old, text = old, keys = "") {
    if (this.release < 8) return this.raw(`(beer-sample) ${old}`);
    return this.raw(`${text} {${['"bucket":"beer-sample"', keys].filter(Boolean)}}`);
  }

  get description() {
    const json = (address) => `{"ip":"${address.split(":")[0]}","port":${address.split(":")[1]}}`;
    const [peer, socket] = [this.client, `${this.host}:${this.port}`];
    if (this.release === 8) return `{"peer":${json(peer)},"socket":${json(socket)},"user":{"name":"<ud>CANARY</ud>"}}`;
    return `[ ${[peer, socket].map((end) => (this.release === 7 ? json(end) : end)).join(" - ")} (<ud>CANARY</ud>) ]`;
  }

  open() {
    const text = "DCP connection opened successfully";
    if (this.release < 8) return this.raw(`${this.id}: ${text}. PRODUCER ${this.description}`);
    return this.raw(`${text} {"conn_id":${this.id},"flags":["PRODUCER"],"description":${this.description}}`);
  }

  remove() {
    const { description } = this;
    return this.dcp(null, `Removing connection ${description}`, "Removing connection", `"description":${description}`);
  }

  stream(vbucket, start = 0, takeover = false) {
    const what = takeover ? "takeover stream" : "stream";
    const keys = `"takeover":${takeover},"start_seqno":${start}`;
    if (this.role === "consumer") {
      const old = `Attempting to add ${what}: opaque_:1, start_seqno_:${start}, end_seqno_:${NO_END}, vb_uuid:7`;
      return this.dcp(vbucket, old, "Attempting to add stream", `${keys},"vb_uuid":7`);
    }
    const old = `Creating ${what} with start seqno ${start} and end seqno ${NO_END}; requested end seqno was ${NO_END}`;
    return this.dcp(vbucket, old, "Creating stream", `${keys},"end_seqno":${NO_END}`);
  }

  end(vbucket, reason) {
    const status = `"status":"${reason}"`;
    if (this.role === "consumer")
      return this.dcp(vbucket, `End stream received with reason ${reason}`, "End stream received", status);
    return this.dcp(
      vbucket,
      `Stream closing, sent until seqno 3 remaining items 0, reason: ${reason}`,
      "Stream closing",
      status,
    );
  }

  state(vbucket, from, to) {
    const text = "VBucket::setState: transitioning";
    const keys = `"vb":"vb:${vbucket}","high_seqno":3,"from":"${from}","to":"${to}"`;
    return this.onBucket(`${text} vb:${vbucket} with high seqno:3 from:${from} to:${to}`, text, keys);
  }

  /** Up to the moment at which no copy is active. */
  halfMove(vbucket) {
    this.stream(vbucket, 3, true);
    if (this.role === "consumer") return this.state(vbucket, "replica", "pending");
    return this.dcp(vbucket, "Vbucket marked as dead, last sent seqno: 3, high seqno: 3", "Vbucket marked as dead");
  }

  move(vbucket) {
    this.halfMove(vbucket);
    if (this.role === "consumer") this.state(vbucket, "pending", "active");
    else this.dcp(vbucket, "Receive ack for set vbucket state to active message");
    return this.end(vbucket, ENDS.ok);
  }

  rollback(vbucket, start, to, reason, uuid = 77) {
    const text = "Stream request requires rollback to seqno";
    return this.dcp(
      vbucket,
      `${text}:${to} because ${reason}. Client requested seqnos:{${start},${NO_END}} snapshot:{${start},${start}} uuid:${uuid}`,
      text,
      `"rollback_seqno":${to},"rollback_reason":"${reason}","start_seqno":${start},"snapshot":[${start},${start}],"vb_uuid":${uuid}`,
    );
  }

  idleTimeout = () => this.dcp(null, "Disconnecting because a message has not been received for 360s").remove();

  damage(vbucket) {
    return this.onBucket(`scan error:checksum fail, key:<ud>CANARY</ud>CANARY</ud>, vb:${vbucket}`).end(
      vbucket,
      ENDS.backfill,
    );
  }

  totals(age, full, empty) {
    const reasons = `{"BufferLogFull": {"count":9, "duration":"${full}"},"ReadyListEmpty": {"count":2, "duration":"${empty}"}}`;
    const old = `Destroying connection. Created ${age} ago. Paused 11 times, for 1 s total. Details: ${reasons}`;
    return this.dcp(
      null,
      old,
      "Destroying connection",
      `"since_created":"${age}","paused_details":{"reasons":${reasons}}`,
    );
  }

  crash(vbucket, seqno) {
    this.raw(this.release < 8 ? "Couchbase version 7.0.0-1 starting." : 'Couchbase version starting {"version":"8"}');
    return this.onBucket(
      `vb:${vbucket} created new failover entry with uuid:5 and seqno:${seqno} due to unclean shutdown`,
    );
  }
}

export function everyPhrase(release) {
  const log = new NodeLog(release).open().rollback(1, 30, 0, "purge seqno (67) is greater than start seqno");
  log
    .stream(1)
    .damage(1)
    .stream(2)
    .dcp(2, "Backfill complete, 5 items read from disk, 1 from memory, last seqno read: 9");
  log.dcp(3, "Stream request failed because this vbucket is in dead state").dcp(2, "Handling slow stream");
  log.idleTimeout().totals("100 s", "1m:20s", "5 s");
  Object.assign(log, { name: REPLICATION }).open().move(4).halfMove(5).end(5, ENDS.disconnected).remove();
  Object.assign(log, { role: "consumer" }).open().move(6).dcp(7, "Received rollback request. Rolling back to seqno:4");
  return log.halfMove(8).crash(1, 20);
}
