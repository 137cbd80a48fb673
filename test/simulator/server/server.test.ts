import { createHash, createHmac, pbkdf2Sync } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { encodeFrame } from "../../../dissectors/encode.ts";
import { SYNC_REPLICATION } from "../../../scripts/drivers/dialogue.ts";
import { startReplay } from "../../../src/index.ts";
import { alarms, capture, eventsOf, framesOf, portOf, TRUTH } from "../../helpers/captures.ts";
import { dial, managed, until } from "../../helpers/sockets.ts";

const ITEMS = ["mutation", "deletion", "expiration", "system_event", "prepare", "commit", "abort"];
const TO_LATEST = { flags: 4 };
const seqnos = (frames) => frames.map(({ fields }) => Number(fields.by_seqno));

async function served(name, terms?, options?) {
  const replay = await managed(startReplay(capture(name), options));
  return { replay, client: await (await dial(replay.port)).open(terms) };
}

async function streamAll(client, vbucket, fields = {}) {
  const [from, ends] = [client.frames.length, client.named("stream_end").length];
  expect((await client.request(vbucket, { ...TO_LATEST, ...fields })).status).toBe(0);
  await until(() => client.named("stream_end").length > ends);
  return client.frames.slice(from).filter(({ name }) => ITEMS.includes(name));
}

/** The items that one recorded connection was sent. */
async function recorded(name, connection, vbucket) {
  return (await framesOf(capture(name))).filter(
    (frame) =>
      frame.connection === connection && frame.vbucket === vbucket && ITEMS.includes(frame.name) && !frame.response,
  );
}

const CLIENTS = {
  "a plain client": {},
  "a client with everything but durability": {
    flags: 0x125,
    features: ["collections", "snappy", "xattr"],
    controls: { enable_expiry_opcode: "true", force_value_compression: "true", max_marker_version: "2.2" },
  },
  "a replica": { flags: 0x25, features: ["collections"], controls: SYNC_REPLICATION },
  "a client of keys alone": { flags: 9, controls: { enable_sync_writes: "true" } },
};

describe.each([
  ...Object.keys(TRUTH)
    .filter((name) => name !== "tls")
    .map(capture),
  "captures/synthetic-upr-draft.pcapng",
])("%s", (path) => {
  test.each(Object.entries(CLIENTS))(
    "is served to %s without breaking any rule",
    { tags: "long" },
    async (_client, terms) => {
      const replay = await managed(startReplay(path));
      const client = await (await dial(replay.port)).open(terms);
      const vbuckets = new Set(
        (await framesOf(path)).filter(({ name }) => name === "mutation").map(({ vbucket }) => vbucket),
      );
      for (const vbucket of vbuckets) expect(await streamAll(client, vbucket)).not.toEqual([]);
      expect(alarms(replay.report())).toEqual([]);
    },
  );
});

test.each([
  ["client-gocbcore", "takeover", 1],
  ["client-gomemcached", "takeover", 2],
  ["client-pydcp", "takeover", 3],
])(
  "the bytes of %s get through the handshake of a replay of %s, and receive its items",
  { tags: "long" },
  async (name, other, vbucket) => {
    const replay = await managed(startReplay(capture(other)));
    const client = await dial(replay.port);
    const sent = (await eventsOf(capture(name))).filter(
      ({ from, bytes }) => from === "client" && bytes && bytes[1] !== 0x52 && bytes[1] !== 0x5d,
    );
    client.onFrame = (frame) =>
      ITEMS.concat("snapshot_marker").includes(frame.name) &&
      client.send("buffer_ack", { fields: { bytes: frame.length } });
    client.socket.write(Buffer.concat(sent.map(({ bytes }) => bytes)));
    const received = () => client.named(...ITEMS).filter((frame) => frame.vbucket === vbucket);
    await until(() => received().length >= Object.values(TRUTH[other].items)[0][vbucket]);
    const essentials = ({ key, cas, fields }) => [key, cas, fields.by_seqno, fields.value];
    expect(received().map(essentials)).toEqual((await recorded(other, 2, vbucket)).map(essentials));
    // A recorded SCRAM exchange cannot succeed against a fresh nonce; a live client falls back to PLAIN.
    expect(
      client.frames.filter(
        ({ status, name: message }) => status > 0 && !(name === "client-gocbcore" && message.startsWith("sasl_")),
      ),
    ).toEqual([]);
  },
);

test("the cluster map names only the replay", { tags: "long" }, async () => {
  const { replay, client } = await served("takeover");
  const { nodesExt, vBucketServerMap } = (await client.ask("get_cluster_config")).fields.cluster_map;
  expect([nodesExt, vBucketServerMap.serverList.map(portOf)]).toMatchObject([
    [{ thisNode: true, services: { kv: replay.port, mgmt: expect.any(Number) } }],
    [replay.port],
  ]);
  expect((await client.ask("get_all_vbucket_seqnos")).fields.seqnos[512]).toEqual({ vbucket: 512, seqno: "38" });
  expect(alarms(replay.report())).toEqual([]);
});

test.each([
  ["pencil", 0],
  ["wrong", 0x20],
])("SCRAM with the password %s gets status %i", async (password, status) => {
  const { client } = await served("backfill", {}, { credentials: { user: "user", password: "pencil" } });
  const exchange = async (name, payload) => {
    const from = client.received.length;
    return {
      status: (await client.ask(name, { key: "SCRAM-SHA256", fields: { payload } })).status,
      text: `${client.received.subarray(from + 24)}`,
    };
  };
  const challenge = (await exchange("sasl_auth", "n,,n=user,r=abc")).text;
  const [, nonce, salt, iterations] = /^r=(abc.+),s=(.+),i=(\d+)$/.exec(challenge);
  const hmac = (key, text) => createHmac("sha256", key).update(text).digest();
  const salted = pbkdf2Sync(password, Buffer.from(salt, "base64"), Number(iterations), 32, "sha256");
  const [key, transcript] = [hmac(salted, "Client Key"), `n=user,r=abc,${challenge},c=biws,r=${nonce}`];
  const proof = Buffer.from(
    hmac(createHash("sha256").update(key).digest(), transcript).map((byte, index) => byte ^ key[index]),
  );
  const signature = status === 0 ? `v=${hmac(hmac(salted, "Server Key"), transcript).toString("base64")}` : "";
  expect(await exchange("sasl_step", `c=biws,r=${nonce},p=${proof.toString("base64")}`)).toEqual({
    status,
    text: signature,
  });
});

describe("checkpoints, against what the recorded server answered", () => {
  const checkpoint = (start, uuid, from = start, to = start) => ({
    start_seqno: start,
    vbucket_uuid: uuid,
    snap_start_seqno: from,
    snap_end_seqno: to,
  });

  test.each([
    [10, checkpoint(36, 269387436685204n), { status: 0x23, fields: { rollback_seqno: "30" } }],
    [10, checkpoint(30, 54205770260485n), { status: 0, fields: { failover_log: [{ seqno: "30" }, { seqno: "0" }] } }],
    [11, checkpoint(5, 18369614221190033421n), { status: 0x23, fields: { rollback_seqno: "0" } }],
    [12, { ...checkpoint(10, 0n), end_seqno: 5 }, { status: 0x22 }],
    [12, checkpoint(10, 0n, 12, 20), { status: 0x22 }],
    [12, checkpoint(99, 115898142895001n), { status: 0x23, fields: { rollback_seqno: "33" } }],
    [1024, {}, { status: 7 }],
  ])("vBucket %i (%#)", async (vbucket, fields, answer) => {
    expect(await (await served("rollback")).client.request(vbucket, fields)).toMatchObject(answer);
  });

  test("a resume inside a snapshot, to an end seqno, sends just the rest of that snapshot", {
    tags: "long",
  }, async () => {
    const { client, replay } = await served("rollback");
    const items = await streamAll(client, 12, { ...checkpoint(20, 115898142895001n, 0, 30), flags: 0, end_seqno: 25 });
    expect(seqnos(items)).toEqual(
      seqnos(await recorded("rollback", 2, 12)).filter((seqno) => seqno > 20 && seqno <= 30),
    );
    expect([client.named("snapshot_marker")[0].fields, alarms(replay.report())]).toMatchObject([
      { start_seqno: "0", end_seqno: "30" },
      [],
    ]);
  });

  test("a second stream is refused until the first is closed", async () => {
    const { client } = await served("rollback", { controls: { send_stream_end_on_client_close_stream: "true" } });
    const statuses = [
      await client.request(12),
      await client.request(12),
      await client.ask("close_stream", { vbucket: 12 }),
      await client.ask("close_stream", { vbucket: 12 }),
    ];
    expect(statuses.map(({ status }) => status)).toEqual([0, 2, 0, 1]);
    expect(client.named("stream_end")).toMatchObject([{ fields: { reason: "closed" } }]);
  });
});

describe("translation, against what the recorded server sent such a client", () => {
  const essentials = ({ name, key, collection, length, fields }) => [
    name,
    key,
    collection,
    length,
    fields.by_seqno,
    fields.value,
  ];
  const collections = (flags, controls = {}) => ({ flags, features: ["collections"], controls });

  test.each([
    ["without collections", 10, 5, {}, {}],
    ["with expirations but no durability", 6, 5, collections(37, { enable_expiry_opcode: "true" }), {}],
    ["for one scope, without xattrs", 7, 9, collections(33), { scope: "8" }],
    ["for one collection", 7, 5, collections(33), { collections: ["80"] }],
  ])("%s", async (_terms, connection, vbucket, terms, filter) => {
    const items = await streamAll((await served("collections", terms)).client, vbucket, filter);
    expect(items.map(essentials)).toEqual((await recorded("collections", connection, vbucket)).map(essentials));
  });

  test("stream IDs keep two streams of one vBucket apart", async () => {
    const { client, replay } = await served("collections", collections(37, { enable_stream_id: "true" }));
    const [first, second] = [
      await streamAll(client, 5, { sid: 1, collections: ["8"] }),
      await streamAll(client, 5, { sid: 2, collections: ["0"] }),
    ];
    const kinds = (items) => [
      ...new Set(
        items
          .filter(({ name }) => name === "mutation")
          .map(({ stream_id, collection }) => `${stream_id}/${collection}`),
      ),
    ];
    expect([kinds(first), kinds(second), alarms(replay.report())]).toEqual([["1/8"], ["2/0"], []]);
  });

  test("Snappy and xattrs are taken off for a client that did not ask for them", async () => {
    const items = await streamAll((await served("backfill")).client, 0);
    expect(items.filter(({ datatype }) => datatype > 1)).toEqual([]);
    expect(items.map(({ fields }) => fields.value)).toEqual(
      (await recorded("backfill", 1, 0)).map(({ fields }) => fields.value),
    );
  });
});

test("it stops at a full window, sends noops meanwhile, and goes on after an ack", { tags: "long" }, async () => {
  const { client } = await served("takeover", {
    controls: { connection_buffer_size: "45", enable_noop: "true", set_noop_interval: "0.1" },
  });
  await client.request(1);
  await until(() => client.named("noop").length > 0);
  await sleep(250);
  expect([client.named("snapshot_marker", ...ITEMS).length, client.named("noop").length]).toEqual([2, 1]);
  client.send("buffer_ack", { fields: { bytes: 44 + client.named(...ITEMS)[0].length } });
  await until(() => client.named(...ITEMS).length > 1);
});

test("a takeover goes in step with the client's replies", async () => {
  const { client, replay } = await served("takeover");
  let marker = null;
  client.onFrame = (frame) => {
    if (frame.name === "snapshot_marker") marker = frame;
    else if (marker?.fields.flags & 8 && frame.fields.by_seqno === marker.fields.end_seqno) client.reply(marker);
  };
  await client.request(1, { flags: 1 });
  for (const count of [1, 2]) {
    await until(() => client.named("set_vbucket_state").length === count);
    await sleep(50);
    expect(client.frames.at(-1).fields).toEqual({ state: count === 1 ? "pending" : "active" });
    client.reply(client.frames.at(-1));
  }
  await until(() => client.named("stream_end").length === 1);
  expect(replay.report()).toMatchObject({
    findings: [],
    takeovers: [{ outcome: "completed" }],
    streams: [{ items: Object.values(TRUTH.takeover.items)[0][1] }],
  });
});

test("a recorded interruption is served, at the recorded pace scaled by the speed", { tags: "long" }, async () => {
  const { client } = await served("never-reopened", {}, { speed: 4 });
  const asked = performance.now();
  await client.request(57);
  await until(() => client.named("stream_end").length === 1);
  expect(client.frames.at(-1).fields.reason).toBe("state_changed");
  expect(performance.now() - asked).toBeGreaterThan(1500 / 4);
});

test("bytes that are not frames cost only that client its connection", async () => {
  const { client, replay } = await served("backfill");
  const rude = await dial(replay.port);
  rude.socket.write(Buffer.concat([encodeFrame("kv_noop"), Buffer.from("GET / HTTP/1.1\r\n")]));
  await until(() => rude.ending);
  expect(await streamAll(client, 17)).toHaveLength(TRUTH.backfill.items[60678][17]);
});
