// The proxy beside socat and HAProxy on loopback: a healthy stream of small mutations, and one frame's round trip.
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
const MUTATIONS = 2000 * VBUCKETS;
const MUTATION_BYTES = 110;
const ROUND_TRIPS = 3000;
const BUSY_MS = 2000;
/** 100,000 a second. */
const BUSY_MUTATIONS_PER_MS = 100;

function workload() {
  const each = (make) => Array.from({ length: VBUCKETS }, (_, vbucket) => make({ vbucket, opaque: vbucket }));
  const open = encodeFrame("open", { key: "bench", fields: { flags: 1 } });
  const requests = each((stream) =>
    encodeFrame("stream_request", { ...stream, fields: { end_seqno: 2n ** 64n - 1n } }),
  );
  const accepted = each((stream) =>
    encodeFrame("stream_request", { ...stream, status: 0, fields: { failover_log: [{ uuid: 1, seqno: 0 }] } }),
  );
  const markers = each((stream) =>
    encodeFrame("snapshot_marker", { ...stream, fields: { end_seqno: MUTATIONS / VBUCKETS, flags: 1 } }),
  );
  const mutations = Buffer.alloc(
    MUTATIONS * MUTATION_BYTES,
    encodeFrame("mutation", { key: "tree::0000::000", datatype: 1, fields: { value: `"${"x".repeat(38)}"` } }),
  );
  for (let index = 0, at = 0; index < MUTATIONS; index++, at += MUTATION_BYTES) {
    mutations.writeUInt16BE(index % VBUCKETS, at + 6);
    mutations.writeUInt32BE(index % VBUCKETS, at + 12);
    mutations.writeUInt32BE(Math.floor(index / VBUCKETS) + 1, at + 28);
  }
  const opened = encodeFrame("open", { status: 0 });
  return {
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
async function busyRoundTrips(node, port, { asked, answered }) {
  const client = connect({ port, host: "127.0.0.1" }).resume();
  const [server] = await once(node, "connection");
  client.write(asked);
  while (server.bytesRead < asked.length) await once(server, "data");
  const firstMutation = answered.length - MUTATIONS * MUTATION_BYTES;
  const started = performance.now();
  let sent = 0;
  const feed = setInterval(() => {
    const due = firstMutation + Math.floor(performance.now() - started) * BUSY_MUTATIONS_PER_MS * MUTATION_BYTES;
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

export async function benchProxies(folder) {
  const node = createServer({ noDelay: true }).listen(0, "127.0.0.1");
  await once(node, "listening");
  const running = [];
  for (const [name, start] of Object.entries(contenders(folder, `127.0.0.1:${node.address().port}`))) {
    const port = await freePort();
    running.push({ name, port, ...start(port), rates: [], trips: [], busy: [] });
  }
  try {
    const work = workload();
    await sleep(1500);
    // Taking turns spreads the machine's moods over all of them.
    for (let round = 0; round < ROUNDS; round++) {
      for (const each of running)
        each.trips.push(median(await roundTrips(node, each.port, (done) => done < ROUND_TRIPS)));
    }
    for (let round = 0; round < ROUNDS; round++) {
      for (const each of running) each.busy.push(...(await busyRoundTrips(node, each.port, work)));
    }
    for (let round = 0; round < ROUNDS; round++) {
      for (const each of running) {
        each.rates.push(await throughput(node, each.port, work));
        await sleep(300);
      }
    }
    const disk = median(Array.from({ length: ROUNDS }, (_, round) => diskRate(folder, work.answered, round)));
    const [socat, haproxy, bare] = running.map(({ rates }) => median(rates));
    const socatTrip = median(running[0].trips);
    const rows = running.map(({ name, rates, trips, pid }, index) => {
      const rate = median(rates);
      const ratio =
        ["", "", `${(rate / socat).toFixed(2)} of socat, ${(rate / haproxy).toFixed(2)} of HAProxy`][index] ??
        `${(rate / bare).toFixed(2)} of dcpscope`;
      return [
        name,
        `${rate.toFixed(0)} MB/s`,
        ratio,
        `${median(trips).toFixed(0)} us`,
        `${(median(trips) / socatTrip).toFixed(2)} of socat`,
        index < 2 ? "" : `${memoryMib(pid()).toFixed(0)} MiB`,
      ];
    });
    printTable(`Proxying ${MUTATION_BYTES}-byte mutations over ${VBUCKETS} vBuckets`, [
      ["", "rate", "", "round trip", "", "peak memory"],
      ...rows,
      ["writing a file, alone", `${disk.toFixed(0)} MB/s`, "", "", "", ""],
    ]);
    const tail = ({ busy }, share) => busy.toSorted((a, b) => a - b)[Math.ceil(share * busy.length) - 1] / 1000;
    printTable(`Round trips beside ${VBUCKETS} busy vBuckets, at a load average of ${loadavg()[0].toFixed(1)}`, [
      ["", "99th", "99.9th", "", "worst"],
      ...running.map((each) => [
        each.name,
        ...[0.99, 0.999].map((share) => `${tail(each, share).toFixed(1)} ms`),
        `${(tail(each, 0.999) / tail(running[1], 0.999)).toFixed(2)} of HAProxy`,
        `${tail(each, 1).toFixed(1)} ms`,
      ]),
    ]);
  } finally {
    node.close();
    await Promise.all(running.map(({ child, pid }) => process.kill(pid(), "SIGTERM") && once(child, "exit")));
  }
}
