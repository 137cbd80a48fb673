// startCluster's operations, as a client sees them on the wire.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { assemble } from "../../../dissectors/encode.ts";
import { standIn } from "../../../src/api/running-server.ts";
import { systemClock } from "../../../src/base/clock.ts";
import { startCluster } from "../../../src/index.ts";
import { Cluster } from "../../../src/simulator/cluster/cluster.ts";
import { portOf } from "../../helpers/captures.ts";
import { dial, managed, until } from "../../helpers/sockets.ts";

const client = async (address, terms?) => (await dial(portOf(address))).open(terms);
const changes = (end) =>
  end.named("mutation", "deletion").map(({ name, key, fields }) => `${fields.by_seqno} ${name} ${key}`);
const at = (seqno, uuid) => ({
  start_seqno: seqno,
  snap_start_seqno: seqno,
  snap_end_seqno: seqno,
  vbucket_uuid: BigInt(uuid),
});
const owners = ({ fields }) => fields.cluster_map.vBucketServerMap.vBucketMap.flat();

/** One vBucket that holds a, b and c, and a client that has them. */
async function streaming(options = {}, terms?) {
  const cluster = await managed(startCluster({ vbuckets: 1, ...options }));
  const end = await client(cluster.address, terms);
  const { uuid } = (await end.request(0)).fields.failover_log[0];
  for (const key of "abc") cluster.set(key, { key });
  await cluster.delivered();
  return { cluster, end, uuid };
}

async function observe(end, uuid) {
  const value = Buffer.alloc(8);
  value.writeBigUInt64BE(BigInt(uuid));
  const [frames, from] = [end.frames.length, end.received.length];
  end.socket.write(assemble({ magic: 0x80, opcode: 0x91, value }));
  await until(() => end.frames.length > frames);
  const body = end.received.subarray(from + 24);
  const numbers = Array.from({ length: body.length >> 3 }, (_, index) => `${body.readBigUInt64BE(3 + 8 * index)}`);
  return { status: end.frames.at(-1).status, format: body[0], numbers };
}

test("writes reach an open stream before delivered() resolves", { tags: "long" }, async () => {
  const { cluster, end } = await streaming({}, { features: ["json"] });
  expect(cluster.delete("a")).toEqual({ vbucket: 0, seqno: 4 });
  cluster.set("raw", Buffer.from([0xff, 0]));
  await cluster.delivered();
  expect(changes(end)).toEqual(["1 mutation a", "2 mutation b", "3 mutation c", "4 deletion a", "5 mutation raw"]);
  expect(end.named("mutation").map(({ datatype }) => datatype)).toEqual([1, 1, 1, 0]);
  expect([end.received.includes('b{"key":"b"}'), [...end.received.subarray(-2)]]).toEqual([true, [0xff, 0]]);
  expect(cluster.report()).toMatchObject({ verdict: "healthy", findings: [] });
});

test("a key's vBucket comes from its CRC-32", async () => {
  // The standard check value of "123456789" is 0xcbf43926.
  expect((await managed(startCluster({ vbuckets: 1024 }))).set("123456789", 1).vbucket).toBe(0x4bf4 % 1024);
});

test("a failover rolls back a client that had the lost write, and a poll with the old UUID shows the branch", {
  tags: "long",
}, async () => {
  const { cluster, end, uuid } = await streaming();
  expect(await observe(end, uuid)).toEqual({ status: 0, format: 0, numbers: [uuid, "3", "3"] });
  cluster.failover(0, { lose: 1 });
  cluster.set("d", 1);
  await until(() => end.named("stream_end").length === 1);
  expect(await end.request(0, at(3, uuid))).toMatchObject({ status: 0x23, fields: { rollback_seqno: "2" } });
  const log = (await end.request(0, at(2, uuid))).fields.failover_log;
  expect(log).toMatchObject([{ seqno: "2" }, { uuid, seqno: "0" }]);
  await until(() => changes(end).at(-1) === "3 mutation d");
  await expect(cluster.delivered({ timeoutMs: 50 })).rejects.toThrow("has not polled");
  expect(await observe(end, uuid)).toEqual({ status: 0, format: 1, numbers: [log[0].uuid, "3", "3", uuid, "2"] });
  expect((await observe(end, 1)).status).toBe(1);
  await cluster.delivered();
});

test("a move ends the stream, and every way of asking gives the new map", { tags: "long" }, async () => {
  const { cluster, end, uuid } = await streaming({ nodes: 2 }, { features: ["duplex", "cluster_map_notifications"] });
  const http = await dial(cluster.port, { dissecting: false });
  http.socket.write("GET /pools/default/bs/default HTTP/1.1\r\nHost: node\r\n\r\n");
  await until(() => http.received.includes('"vBucketMap":[[0]]'));
  cluster.move(0, 1);
  await until(() => end.named("stream_end").length === 1 && http.received.includes('"vBucketMap":[[1]]}}\n\n\n\n\r\n'));
  expect(end.frames.slice(-2)).toMatchObject([
    {
      name: "cluster_map_changed",
      fields: { cluster_map: { rev: 2, vBucketServerMap: { serverList: cluster.nodes } } },
    },
    { fields: { reason: "state_changed" } },
  ]);
  const refused = await end.request(0, at(3, uuid));
  expect([refused.status, owners(refused), cluster.nodeOf(0)]).toEqual([7, [1], 1]);
  const other = await client(cluster.nodes[1]);
  await other.request(0, at(3, uuid));
  cluster.set("d", 1);
  await cluster.delivered();
  expect([changes(other), cluster.report().verdict]).toEqual([["4 mutation d"], "healthy"]);
});

test("a purge rolls an older checkpoint back to 0, and the deleted key is gone without trace", {
  tags: "long",
}, async () => {
  const { cluster, uuid } = await streaming();
  cluster.delete("a");
  cluster.set("d", 1);
  cluster.purge();
  const late = await client(cluster.address);
  expect(await late.request(0, at(3, uuid))).toMatchObject({ status: 0x23, fields: { rollback_seqno: "0" } });
  await late.request(0);
  await cluster.delivered();
  expect(changes(late)).toEqual(["2 mutation b", "3 mutation c", "5 mutation d"]);
});

test("a purge keeps a deletion that is the newest item", { tags: "long" }, async () => {
  const { cluster } = await streaming();
  cluster.delete("a");
  cluster.purge();
  const late = await client(cluster.address);
  await late.request(0, { flags: 4 });
  await until(() => late.named("stream_end").length === 1);
  expect(changes(late).at(-1)).toBe("4 deletion a");
});

test("a checkpoint at the purge seqno has missed no deletion, and is accepted", { tags: "long" }, async () => {
  const { cluster, uuid } = await streaming();
  const { seqno } = cluster.delete("a");
  cluster.purge();
  cluster.set("d", 1);
  const late = await client(cluster.address);
  expect((await late.request(0, at(seqno - 1, uuid))).status).toBe(0x23);
  expect((await late.request(0, at(seqno, uuid))).status).toBe(0);
});

test("a stream is ended with a reason, and a connection cut, after which nothing counts as delivered", async () => {
  const { cluster, end } = await streaming();
  cluster.endStream(0, "too_slow");
  await until(() => end.frames.at(-1).fields.reason === "too_slow");
  cluster.cut();
  await until(() => end.ending === "fin");
  await expect(cluster.delivered({ timeoutMs: 50 })).rejects.toThrow("vBucket 0 (no client streams it)");
});

test("delivered() waits for an item that a fault added in mid-test holds up", { tags: "long" }, async () => {
  const { cluster, end } = await streaming();
  await cluster.addFault('delay 300ms when name == "mutation"');
  cluster.set("d", 1);
  await cluster.delivered();
  expect([changes(end).at(-1), await cluster.removeFault('delay 300ms when name == "mutation"')]).toEqual([
    "4 mutation d",
    true,
  ]);
});

test("the user is told of a client that leaves for want of SCRAM, and not of one that falls back to PLAIN", async () => {
  const notices = [];
  const cluster = await managed(startCluster({ onNotice: (message) => notices.push(message) }));
  for (const mechanisms of [["SCRAM-SHA512", "PLAIN"], ["SCRAM-SHA512"]]) {
    expect(notices).toEqual([]);
    const end = await dial(cluster.port);
    for (const key of mechanisms) await end.ask("sasl_auth", { key, fields: { payload: "n,,n=user,r=abc" } });
    end.socket.end();
    await until(() => end.ending);
  }
  expect(notices).toEqual([expect.stringMatching(/SCRAM.*credentials: \{ user, password \}/)]);
});

test("bad arguments are named", async () => {
  for (const [options, text] of [
    [{ nodes: 0 }, "nodes must be a whole number from 1 to 64, not 0"],
    [{ vbuckets: 48 }, "a power of two"],
    [{ credentials: { user: "reader" } }, "a user and a password"],
    [{ tls: { cert: "x" } }, "a cert and a key"],
  ])
    await expect(startCluster(options)).rejects.toThrow(text);
  const cluster = await managed(startCluster());
  expect(() => cluster.set("", 1)).toThrow("a key must be");
  expect(() => cluster.set("a", undefined)).toThrow("a value must be");
  expect(() => cluster.move(64, 0)).toThrow("there is no vBucket 64");
  expect(() => cluster.move(0, -1)).toThrow("there is no node -1");
  expect(() => cluster.failover(0, { lose: 1 })).toThrow("from 0 to 0, not 1");
  expect(() => cluster.endStream(0, "bored")).toThrow("too_slow");
  await cluster.close();
  expect(() => cluster.set("a", 1)).toThrow("has been closed");
});

describe("the operations that only re-enactments use", () => {
  async function served(options = {}) {
    const cluster = new Cluster({ vbuckets: 1, clock: systemClock, random: randomBytes });
    cluster.documents.write([{ vbucket: 0, collection: 0, key: Buffer.from("a"), value: Buffer.from("1") }]);
    return { cluster, server: await managed(standIn(cluster, options).then(({ server }) => server)) };
  }

  test("refusals are used up in order", async () => {
    const { cluster, server } = await served();
    cluster.refuse({ answer: 0x86, times: 2 });
    cluster.refuse({ vbucket: 0, answer: { rollback: 0 } });
    const end = await client(server.address);
    for (const status of [0x86, 0x86, 0x23, 0]) expect((await end.request(0)).status).toBe(status);
  });

  test("a cut after a marker lets nothing else through", async () => {
    const { cluster, server } = await served({ faults: ['cut-after when name == "snapshot_marker"'] });
    const end = await client(server.address);
    await end.request(0);
    await until(() => end.ending && cluster.links.size === 0);
    expect([end.frames.at(-1).name, cluster.isStreamed(0)]).toEqual(["snapshot_marker", false]);
  });

  test("a silent node says it all once the silence ends", async () => {
    const { cluster, server } = await served();
    const end = await client(server.address);
    const heard = end.frames.length;
    const [link] = cluster.links;
    link.silence(Number.POSITIVE_INFINITY);
    const asking = end.request(0);
    await until(() => cluster.isStreamed(0));
    await sleep(50);
    expect(end.frames).toHaveLength(heard);
    link.silence(0);
    expect((await asking).status).toBe(0);
    await until(() => changes(end).length === 1);
  });

  test("a node hangs up on a client that leaves a noop unanswered, and on no other", { tags: "long" }, async () => {
    const { cluster, server } = await served();
    cluster.idleTimeoutMs = 600;
    const terms = { controls: { enable_noop: "true", set_noop_interval: "0.1" } };
    const [noNoops, answering] = [await client(server.address), await client(server.address, terms)];
    answering.onFrame = (frame) => frame.name === "noop" && answering.reply(frame);
    const deaf = await client(server.address, terms);
    await until(() => deaf.ending);
    expect([deaf.named("noop").length, answering.ending, noNoops.ending]).toEqual([1, null, null]);
  });

  test("under TLS the map names the TLS ports", async () => {
    const { cluster, server } = await served();
    cluster.tls = true;
    const [{ services }] = cluster.map({ node: 0, host: server.host }).nodesExt;
    expect(services).toMatchObject({ kvSSL: server.port, mgmtSSL: server.port });
  });
});
