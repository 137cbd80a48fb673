// The memory of `replay --listen`, once it has loaded a capture and once a client has streamed all of it.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { statSync } from "node:fs";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { Op, StreamFlag } from "../../dissectors/codes.ts";
import { encodeFrame } from "../../dissectors/encode.ts";
import { frameLengthAt, HEADER_BYTES } from "../../dissectors/frame.ts";
import { NO_END } from "../../scripts/drivers/dialogue.ts";
import { freePort } from "../helpers/free-port.ts";
import { prepareSmallSnapshots, SMALL_SNAPSHOTS, VBUCKETS } from "./inputs.ts";
import { DCPSCOPE, memoryMib, printTable } from "./measure.ts";

async function connectOnceServing(server, port) {
  while (server.exitCode === null && server.signalCode === null) {
    const client = connect(port, "127.0.0.1");
    if (await once(client, "connect").catch(() => null)) return client;
    await sleep(50);
  }
  throw new Error("the replay ended before it served");
}

async function streamAll(client) {
  client.write(encodeFrame("open", { key: "bench", fields: { flags: 1 } }));
  const fields = { flags: StreamFlag.to_latest, end_seqno: NO_END };
  for (let vbucket = 0; vbucket < VBUCKETS; vbucket++)
    client.write(encodeFrame("stream_request", { vbucket, opaque: vbucket, fields }));
  const counts = new Uint32Array(256);
  let rest = Buffer.alloc(0);
  for await (const chunk of client) {
    const bytes = Buffer.concat([rest, chunk]);
    let at = 0;
    for (
      ;
      at + HEADER_BYTES <= bytes.length && at + frameLengthAt(bytes, at) <= bytes.length;
      at += frameLengthAt(bytes, at)
    )
      counts[bytes[at + 1]]++;
    rest = bytes.subarray(at);
    if (counts[Op.stream_end] === VBUCKETS) break;
  }
  if (counts[Op.mutation] !== SMALL_SNAPSHOTS)
    throw new Error(`${counts[Op.mutation]} of ${SMALL_SNAPSHOTS} items arrived`);
}

async function serve(path, flags) {
  const port = await freePort();
  const [program, ...words] = [...DCPSCOPE, "replay", path, "--listen", `${port}`, "--speed", "max", ...flags];
  const server = spawn(program, words, { stdio: "ignore" });
  try {
    const client = await connectOnceServing(server, port);
    const loaded = memoryMib(server.pid);
    await streamAll(client);
    return [loaded, memoryMib(server.pid)];
  } finally {
    server.kill();
  }
}

export async function benchReplay(folder) {
  const path = prepareSmallSnapshots(folder);
  const { size } = statSync(path);
  const row = async (flags) => {
    const peaks = await serve(path, flags);
    const ratio = `${((peaks[1] * 2 ** 20) / size).toFixed(1)} times its size`;
    return [["replay --listen", ...flags].join(" "), ...peaks.map((mib) => `${mib.toFixed(0)} MiB`), ratio];
  };
  // Nothing is timed, so the two run side by side.
  const rows = [
    ["", "once loaded", "once streamed", "against the input"],
    ...(await Promise.all([[], ["--reenact"]].map(row))),
  ];
  printTable(`Peak memory, replaying ${(size / 1e6).toFixed(0)} MB with one item in each snapshot`, rows);
}
