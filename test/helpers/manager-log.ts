// Writes small logs in the cluster manager's format.
import { encodeFrame } from "../../dissectors/encode.ts";

const START = Date.UTC(2026, 0, 5, 9, 0, 0);

export class ManagerLog {
  messages = [];
  ms = 0;

  constructor({ node = "ns_1@b", source = "ns_1@a", pid = 100, stamp = (date) => date.toISOString() } = {}) {
    Object.assign(this, { node, source, stamp, consumer: pid, producer: pid + 1 });
  }

  get text() {
    return this.messages.join("");
  }

  say(pid, message, after = 1) {
    this.ms += after;
    const time = this.stamp(new Date(START + this.ms));
    this.messages.push(`[ns_server:debug,${time},${this.node}:<0.${pid}.0>:module:function:1]${message}\n`);
    return this;
  }

  wait(ms) {
    return this.say(7, "Something else", ms);
  }

  frame(leg, name, spec) {
    const hex = encodeFrame(name, spec).toString("hex").toUpperCase();
    const lines = hex.replace(/../g, "$& ").replace(/(.{11}) /g, "$1\n");
    return this.say(this[leg], `Proxy packet: ${name}\n${lines}`);
  }

  open(bucket = "beer-sample") {
    for (const leg of ["consumer", "producer"])
      this.say(
        this[leg],
        `Open ${leg} connection "replication:${this.source}->${this.node}:${bucket}" on socket #Port<0.1>`,
      );
    return this;
  }

  request(vbucket, fields = {}) {
    this.say(this.consumer, `Add stream for partition ${vbucket}, opaque = 0x${vbucket.toString(16)}, type = add`);
    const spec = { vbucket, opaque: 1000 + vbucket, fields: { end_seqno: 2n ** 64n - 1n, ...fields } };
    return this.frame("consumer", "stream_request", spec);
  }

  stream(vbucket, fields) {
    const log = { failover_log: [{ uuid: 7n, seqno: 0 }] };
    return this.request(vbucket, fields)
      .frame("producer", "stream_request", { status: 0, opaque: 1000 + vbucket, fields: log })
      .frame("consumer", "add_stream", { status: 0, opaque: vbucket });
  }

  state(vbucket, state) {
    return this.frame("producer", "set_vbucket_state", { vbucket, opaque: 1000 + vbucket, fields: { state } }).frame(
      "consumer",
      "set_vbucket_state",
      { status: 0, opaque: 1000 + vbucket },
    );
  }

  pending(vbucket) {
    return this.stream(vbucket, { flags: 1 }).state(vbucket, "pending");
  }

  active(vbucket) {
    return this.state(vbucket, "active").frame("producer", "stream_end", { vbucket, opaque: 1000 + vbucket });
  }

  takeover(vbucket) {
    return this.pending(vbucket).active(vbucket);
  }
}
