// Real TLS between two sockets in memory, written down as TCP segments, with the key log that the client kept.
import { once } from "node:events";
import { Duplex } from "node:stream";
import { connect, createServer } from "node:tls";
import { segmentsOf } from "./pcap.ts";

const PSK = Buffer.alloc(32, 7);
export const PORT = 11207;

/** What each end said in a shipped capture of one connection, in turn. */
export function turnsOf(name) {
  const spoken = segmentsOf(name).filter(({ payload }) => payload.length > 0);
  return spoken.map(({ from, payload }) => ({ from: from === spoken[0].from ? "client" : "server", payload }));
}

/** A shared key stands in for a certificate. `segmentBytes` is where the records are cut. */
export async function encrypted(turns, { options = {}, segmentBytes = 1400, port = PORT } = {}) {
  const segments = [];
  const next = { client: 0, server: 0 };
  const note = (from, payload, flags = 0x18) => {
    const [source, target] = from === "client" ? [40_000, port] : [port, 40_000];
    const ack = next[from === "client" ? "server" : "client"];
    segments.push({
      time: 1e15 + 10 * segments.length,
      from: source,
      to: target,
      seq: next[from],
      ack,
      flags,
      payload,
    });
    next[from] += flags & 2 ? 1 : payload.length;
  };
  note("client", Buffer.alloc(0), 0x02);
  note("server", Buffer.alloc(0), 0x12);
  const wire = (from, to) =>
    new Duplex({
      read() {},
      write(bytes, _encoding, done) {
        for (let at = 0; at < bytes.length; at += segmentBytes)
          note(from, Buffer.from(bytes.subarray(at, at + segmentBytes)));
        wires[to].push(Buffer.from(bytes));
        setImmediate(done);
      },
    });
  const wires = { client: wire("client", "server"), server: wire("server", "client") };
  const listener = createServer({ ...options, pskCallback: () => PSK });
  listener.emit("connection", wires.server);
  const pskCallback = () => ({ psk: PSK, identity: "test" });
  const client = connect({ ...options, socket: wires.client, pskCallback, checkServerIdentity: () => undefined });
  let keylog = "";
  client.on("keylog", (line) => {
    keylog += line;
  });
  const [server] = await once(listener, "secureConnection");
  const ends = { client, server };
  for (const { from, payload } of turns) {
    ends[from].write(payload);
    for (let left = payload.length; left > 0; )
      left -= (await once(from === "client" ? server : client, "data"))[0].length;
  }
  return { segments, keylog };
}
