// The proxy beside socat and HAProxy on loopback: a healthy stream of mutations, and one frame's round trip.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { loadavg } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { encodeFrame } from "../../dissectors/encode.ts";
import { freePort } from "../helpers/free-port.ts";
import { DCPSCOPE, median, memoryMib, onTerminal, printTable, ROUNDS } from "./measure.ts";

const VBUCKETS = 1024;
const SMALLEST = { name: "110-byte mutations", valueBytes: 40, count: 2000 * VBUCKETS };
const DOCUMENTS = { name: "1 KB documents", valueBytes: 1024, count: 600 * VBUCKETS };
const ROUND_TRIPS = 3000;
const BUSY_MS = 2000;
/** 100,000 a second. */
const BUSY_MUTATIONS_PER_MS = 100;

function workload({ name, valueBytes, count }) {
  const each = (make) => Array.from({ length: VBUCKETS }, (_, vbucket) => make({ vbucket, opaque: vbucket }));
  const open = encodeFrame("open", { key: "bench", fields: { flags: 1 } });
  const requests = each((stream) =>
    encodeFrame("stream_request", { ...stream, fields: { end_seqno: 2n ** 64n - 1n } }),
  );
  const accepted = each((stream) =>
    encodeFrame("stream_request", { ...stream, status: 0, fields: { failover_log: [{ uuid: 1, seqno: 0 }] } }),
  );
  const markers = each((stream) =>
    encodeFrame("snapshot_marker", { ...stream, fields: { end_seqno: count / VBUCKETS, flags: 1 } }),
  );
  const value = `"${"x".repeat(valueBytes - 2)}"`;
  const mutation = encodeFrame("mutation", { key: "tree::0000::000", datatype: 1, fields: { value } });
  const mutations = Buffer.alloc(count * mutation.length, mutation);
  for (let index = 0, at = 0; index < count; index++, at += mutation.length) {
    mutations.writeUInt16BE(index % VBUCKETS, at + 6);
    mutations.writeUInt32BE(index % VBUCKETS, at + 12);
    mutations.writeUInt32BE(Math.floor(index / VBUCKETS) + 1, at + 28);
  }
  const opened = encodeFrame("open", { status: 0 });
  return {
    name,
    count,
    mutationBytes: mutation.length,
    asked: Buffer.concat([open, ...requests]),
    answered: Buffer.concat([opened, ...accepted, ...markers, mutations]),
  };
}

async function throughput(node, port, { asked, answered }) {
  const client = connect({
    port,
    host: "127.0.0.1",
    onread: { buffer: Buffer.alloc(1 << 20), callback: () => {} },
  });
  const [server] = await once(node, "connection");
  client.write(asked);
  while (server.bytesRead < asked.length) await once(server, "data");
  const started = performance.now();
  server.end(answered);
  await once(client, "end");
  const received = client.bytesRead;
  if (received !== answered.length) throw new Error(`${received} of ${answered.length} bytes arrived`);
  return received / 1e3 / (performance.now() - started);
}

/** Round trips on one connection while another keeps every vBucket busy. */
async function busyRoundTrips(node, port, { asked, answered, count, mutationBytes }) {
  const client = connect({ port, host: "127.0.0.1" }).resume();
  const [server] = await once(node, "connection");
  client.write(asked);
  while (server.bytesRead < asked.length) await once(server, "data");
  const firstMutation = answered.length - count * mutationBytes;
  const started = performance.now();
  let sent = 0;
  const feed = setInterval(() => {
    const due = firstMutation + Math.floor(performance.now() - started) * BUSY_MUTATIONS_PER_MS * mutationBytes;
    server.write(answered.subarray(sent, due));
    sent = due;
  }, 5);
  // Each trip waits a moment, or the quick ones between two pauses would outnumber and hide them.
  const micros = await roundTrips(node, port, () => performance.now() - started < BUSY_MS && sleep(1, true));
  clearInterval(feed);
  server.end();
  await once(client, "close");
  return micros;
}

async function roundTrips(node, port, goOn) {
  const client = connect({ port, host: "127.0.0.1", noDelay: true });
  const [server] = await once(node, "connection");
  const [noop, answer] = [encodeFrame("noop"), encodeFrame("noop", { status: 0 })];
  client.write(encodeFrame("open", { key: "bench", fields: { flags: 1 } }));
  await once(server, "data");
  client.on("data", () => client.write(answer));
  const micros = [];
  while (await goOn(micros.length)) {
    const started = performance.now();
    server.write(noop);
    await once(server, "data");
    micros.push((performance.now() - started) * 1000);
  }
  server.end();
  await once(client, "close");
  return micros;
}

function contenders(folder, upstream) {
  const plain = (command) => {
    const child = spawn(command[0], command.slice(1), { stdio: "ignore" });
    return { child, pid: () => child.pid };
  };
  const proxy = (port) => [...DCPSCOPE, "proxy", "--listen", `${port}`, "--upstream", upstream];
  return {
    socat: (port) =>
      plain(["socat", `TCP-LISTEN:${port},bind=127.0.0.1,fork,reuseaddr,nodelay`, `TCP:${upstream},nodelay`]),
    HAProxy(port) {
      const config = join(folder, "haproxy.cfg");
      writeFileSync(
        config,
        `listen bench\n mode tcp\n bind 127.0.0.1:${port}\n timeout connect 5s\n timeout client 60s\n timeout server 60s\n server node ${upstream}\n`,
      );
      return plain(["haproxy", "-db", "-f", config]);
    },
    dcpscope: (port) => plain([...proxy(port), "--no-ui"]),
    "with recording and UI": (port) => onTerminal([...proxy(port), "--record", join(folder, "bench.dcprec")]),
    "  recording to /dev/null": (port) => onTerminal([...proxy(port), "--record", "/dev/null", "--force"]),
  };
}

/** What the disk takes from a writer with nothing else to do, which bounds any recording. */
function diskRate(folder, bytes, round) {
  const started = performance.now();
  writeFileSync(join(folder, `plain-${round}`), bytes);
  return bytes.length / 1e3 / (performance.now() - started);
}

async function benchRates(node, running, work) {
  const rates = running.map(() => []);
  // Taking turns spreads the machine's moods over all of them.
  for (let round = 0; round < ROUNDS; round++)
    for (const [index, { port }] of running.entries()) {
      rates[index].push(await throughput(node, port, work));
      await sleep(300);
    }
  const haproxy = rates[running.findIndex(({ name }) => name === "HAProxy")];
  printTable(`Proxying ${work.name} over ${VBUCKETS} vBuckets; rounds: ${ROUNDS}`, [
    ["", "median rate", "of HAProxy's", "in the worst round", "peak memory so far"],
    ...running.map(({ name, pid }, index) => [
      name,
      `${median(rates[index]).toFixed(0)} MB/s`,
      (median(rates[index]) / median(haproxy)).toFixed(2),
      Math.min(...rates[index].map((rate, round) => rate / haproxy[round])).toFixed(2),
      `${memoryMib(pid()).toFixed(0)} MiB`,
    ]),
  ]);
}

async function benchRoundTrips(node, running, work) {
  const trips = running.map(() => ({ idle: [], busy: [] }));
  for (let round = 0; round < ROUNDS; round++)
    for (const [index, { port }] of running.entries())
      trips[index].idle.push(median(await roundTrips(node, port, (done) => done < ROUND_TRIPS)));
  for (let round = 0; round < ROUNDS; round++)
    for (const [index, { port }] of running.entries())
      trips[index].busy.push(...(await busyRoundTrips(node, port, work)));
  const tail = (micros, share) => micros.toSorted((a, b) => a - b)[Math.ceil(share * micros.length) - 1] / 1000;
  printTable(`Round trips, at a load average of ${loadavg()[0].toFixed(1)}`, [
    ["", "median when idle", `99th beside ${VBUCKETS} busy vBuckets`, "99.9th", "worst"],
    ...trips.map(({ idle, busy }, index) => [
      running[index].name,
      `${median(idle).toFixed(0)} us`,
      ...[0.99, 0.999, 1].map((share) => `${tail(busy, share).toFixed(1)} ms`),
    ]),
  ]);
}

export async function benchProxies(folder) {
  const node = createServer({ noDelay: true }).listen(0, "127.0.0.1");
  await once(node, "listening");
  const running = [];
  for (const [name, start] of Object.entries(contenders(folder, `127.0.0.1:${node.address().port}`))) {
    const port = await freePort();
    running.push({ name, port, ...start(port) });
  }
  try {
    const smallest = workload(SMALLEST);
    await sleep(1500);
    await benchRoundTrips(node, running, smallest);
    await benchRates(node, running, smallest);
    await benchRates(node, running, workload(DOCUMENTS));
    const disk = median(Array.from({ length: ROUNDS }, (_, round) => diskRate(folder, smallest.answered, round)));
    console.log(`\nWriting a file, with no proxy: ${disk.toFixed(0)} MB/s`);
  } finally {
    node.close();
    await Promise.all(running.map(({ child, pid }) => process.kill(pid(), "SIGTERM") && once(child, "exit")));
  }
}
