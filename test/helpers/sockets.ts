// Loopback servers and clients that a test sets up for itself, and that are torn down after it.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import { encodeFrame } from "../../dissectors/encode.ts";
import { LOG, NO_END } from "../../scripts/drivers/dialogue.ts";
import { parseFrames } from "../../src/index.ts";

export async function until(condition, what = String(condition)) {
  for (let tries = 0; !(await condition()); tries++) {
    if (tries === 6000) throw new Error(`gave up waiting for ${what}`);
    await sleep(5);
  }
}

/** One end of a connection, which remembers all that it was sent and how that ended. */
export class End {
  readonly socket;
  chunks = [];
  ending = null;
  options = {};
  /** Called with each whole frame. */
  onFrame = null;
  readonly frames = [];
  private unparsed = Buffer.alloc(0);

  constructor(socket, { dissecting = true } = {}) {
    this.socket = socket;
    socket.on("data", (chunk) => this.chunks.push(chunk) && dissecting && this.parse(chunk));
    socket.on("end", () => {
      this.ending ??= "fin";
    });
    socket.on("error", (error) => {
      this.ending ??= error.code;
    });
  }

  private parse(chunk) {
    this.unparsed = Buffer.concat([this.unparsed, chunk]);
    for (
      let rest = this.unparsed;
      rest.length >= 24 && rest.length >= 24 + rest.readUInt32BE(8);
      rest = this.unparsed
    ) {
      this.unparsed = rest.subarray(24 + rest.readUInt32BE(8));
      const [frame] = parseFrames(rest.subarray(0, rest.length - this.unparsed.length), {
        dialect: "dcp",
        collections: false,
        ...this.options,
      });
      this.frames.push(frame);
      this.onFrame?.(frame);
    }
  }

  get received() {
    return Buffer.concat(this.chunks);
  }

  named(...names) {
    return this.frames.filter(({ name, response }) => names.includes(name) && !response);
  }

  send(name, spec = {}) {
    this.socket.write(encodeFrame(name, spec));
  }

  reply({ name, opaque }, fields = {}, status = 0) {
    this.send(name, { opaque: Number(opaque), status, fields });
  }

  async ask(name, spec = {}) {
    const from = this.frames.length;
    const answer = () => this.frames.slice(from).find((frame) => frame.response && frame.name === name);
    this.send(name, spec);
    await until(answer, `the answer to ${name}`);
    return answer();
  }

  async open({ flags = 1, features = [], controls = {} } = {}) {
    this.options = { collections: features.includes("collections") };
    await this.ask("hello", { fields: { features } });
    await this.ask("open", { key: "test", fields: { flags } });
    for (const [key, value] of Object.entries(controls)) await this.ask("control", { key, fields: { value } });
    return this;
  }

  request(vbucket, fields = {}) {
    return this.ask("stream_request", {
      vbucket,
      opaque: 0x100 + vbucket + (fields.sid ?? 0) * 0x10000,
      fields: { end_seqno: NO_END, ...fields },
    });
  }
}

export async function listening(server, host = "127.0.0.1") {
  const sockets = new Set();
  server.on("connection", (socket) =>
    sockets.add(socket.on("error", () => {}).on("close", () => sockets.delete(socket))),
  );
  await once(server.listen(0, host), "listening");
  onTestFinished(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  const { port } = server.address();
  return { port, sockets, address: `${host.includes(":") ? `[${host}]` : host}:${port}` };
}

export const echoServer = (host?) =>
  listening(
    createServer({ allowHalfOpen: true }, (socket) => socket.pipe(socket)),
    host,
  );

/** A server whose accepted connections the test works by hand. */
export async function node(onEnd?, options?) {
  const ends = [];
  const accept = (socket) => {
    ends.push(new End(socket, options));
    onEnd?.(ends.at(-1));
  };
  const accepted = async (index = 0) => {
    await until(() => ends[index]);
    return ends[index];
  };
  return { ...(await listening(createServer({ allowHalfOpen: true, noDelay: true }, accept))), ends, accepted };
}

/** Says yes to everything, and follows a stream's acceptance with a marker and three mutations in one write. */
export const agreeableProducer = () =>
  node((end) => {
    end.onFrame = (frame) => {
      if (frame.response || frame.name === "buffer_ack") return;
      end.reply(frame, frame.name === "stream_request" ? { failover_log: LOG } : {});
      if (frame.name !== "stream_request") return;
      const stream = { vbucket: frame.vbucket, opaque: Number(frame.opaque) };
      const items = [1, 2, 3].map((seqno) =>
        encodeFrame("mutation", { ...stream, key: `k${seqno}`, fields: { by_seqno: seqno } }),
      );
      end.socket.write(
        Buffer.concat([encodeFrame("snapshot_marker", { ...stream, fields: { end_seqno: 3, flags: 1 } }), ...items]),
      );
    };
  });

export async function dial(port, { host = "127.0.0.1", ...options } = {}) {
  const end = new End(connect({ port, host, allowHalfOpen: true, noDelay: true }), options);
  onTestFinished(() => void end.socket.destroy());
  await until(() => !end.socket.connecting);
  return end;
}

/** Closes a proxy or replay server after the test. */
export async function managed(starting) {
  const server = await starting;
  onTestFinished(() => server.close().catch(() => {}));
  return server;
}
