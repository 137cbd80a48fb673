// The requests with which connectors keep checkpoints, laid out as gocbcore lays them out.
import { expect, test } from "vitest";
import { assemble } from "../../../dissectors/encode.ts";
import { startCluster, startReplay } from "../../../src/index.ts";
import { dial, managed, until } from "../../helpers/sockets.ts";

const [GET, SET, DELETE, LOOKUP, MUTATE, PATH_GET, UPSERT, XATTR] = [0, 1, 4, 0xd0, 0xd1, 0xc5, 0xc8, 4];
const hex = (text) => Buffer.from(text.replaceAll(" ", ""), "hex");
const lookup = (opcode, flags, path) => Buffer.from([opcode, flags, 0, path.length, ...Buffer.from(path)]);
const change = (opcode, flags, path, value) =>
  Buffer.from([opcode, flags, 0, path.length, 0, 0, 0, value.length, ...Buffer.from(path + value)]);

/** Gives a function that sends one request and resolves to the parts of its answer. */
async function sdk(port, features = ["json", "mutation_seqno"]) {
  const end = await dial(port);
  await end.ask("hello", { fields: { features } });
  return async (opcode, key, { value = "", extras = "", cas = 0n, vbucket = 0 } = {}) => {
    const [frames, from] = [end.frames.length, end.received.length];
    const parts = { key: Buffer.from(key), value: Buffer.from(value), extras: hex(extras) };
    end.socket.write(assemble({ magic: 0x80, opcode, cas, vbucketOrStatus: vbucket, ...parts }));
    await until(() => end.frames.length > frames);
    const bytes = end.received.subarray(from);
    return {
      status: bytes.readUInt16BE(6),
      datatype: bytes[5],
      cas: bytes.readBigUInt64BE(16),
      extras: bytes.toString("hex", 24, 24 + bytes[4]),
      value: bytes.toString("latin1", 24 + bytes[4]),
    };
  };
}
const PLAIN = "00000000 00000000";

async function started(options = {}, features?) {
  const notices = [];
  const cluster = await managed(startCluster({ vbuckets: 1, onNotice: (text) => notices.push(text), ...options }));
  return { cluster, notices, ask: await sdk(cluster.port, features) };
}

test("Get, Set and Delete keep flags, and obey a CAS", { tags: "long" }, async () => {
  const { ask, cluster } = await started();
  expect((await ask(GET, "a")).status).toBe(1);
  expect((await ask(SET, "a", { extras: PLAIN, cas: 5n })).status).toBe(1);
  const { cas, extras } = await ask(SET, "a", { extras: "02000000 00000000", value: "[1]" });
  expect(extras.slice(16)).toBe("0000000000000001");
  expect(await ask(GET, "a")).toEqual({ status: 0, datatype: 1, cas, extras: "02000000", value: "[1]" });
  expect((await ask(SET, "a", { extras: PLAIN, cas: cas + 1n })).status).toBe(2);
  expect((await ask(DELETE, "a", { cas: cas + 1n })).status).toBe(2);
  expect([(await ask(DELETE, "a", { cas })).status, (await ask(DELETE, "a")).status]).toEqual([0, 1]);
  cluster.set("b", 7);
  expect((await ask(GET, "b")).value).toBe("7");
  expect(cluster.documents().map(({ byClient }) => byClient)).toEqual([true, false]);
});

test("a document expires when it is asked for after its time, and the stream says so", { tags: "long" }, async () => {
  const { ask, cluster } = await started();
  const end = await (await dial(cluster.port)).open({ flags: 0x21, controls: { enable_expiry_opcode: "true" } });
  await end.request(0);
  // 30 days from now, and then a second more, which is a date in 1970.
  await ask(SET, "later", { extras: "00000000 00278d00" });
  await ask(SET, "past", { extras: "00000000 00278d01" });
  expect([(await ask(GET, "later")).status, (await ask(GET, "past")).status]).toEqual([0, 1]);
  await until(() => end.named("expiration").length === 1);
  expect(end.named("mutation")[0].fields.expiry).toBeGreaterThan(Date.now() / 1000);
});

test("a checkpoint in an xattr is read back, and streamed only to a client that asked for xattrs", {
  tags: "long",
}, async () => {
  const { ask, cluster } = await started({}, ["collections", "xattr"]);
  const [read, save] = [lookup(PATH_GET, XATTR, "cbgo"), change(UPSERT, XATTR, "cbgo", '{"seqno":3}')];
  for (const [opcode, value] of [
    [LOOKUP, read],
    [MUTATE, save],
  ])
    expect((await ask(opcode, "\0c", { value })).status).toBe(1);
  await ask(SET, "\0c", { extras: PLAIN });
  expect(await ask(LOOKUP, "\0c", { value: read })).toMatchObject({ status: 0xcc, value: "\0\xc0\0\0\0\0" });
  expect(await ask(MUTATE, "\0c", { value: save })).toMatchObject({ status: 0, extras: "", value: "" });
  expect(await ask(LOOKUP, "\0c", { value: read })).toMatchObject({ status: 0, value: '\0\0\0\0\0\x0b{"seqno":3}' });
  for (const [flags, xattrs] of [
    [5, { cbgo: '{"seqno":3}' }],
    [1, undefined],
  ]) {
    const end = await (await dial(cluster.port)).open({ flags, controls: { enable_noop: "true" } });
    await end.request(0);
    await until(() => end.named("mutation").length === 2);
    const last = end.named("mutation")[1];
    expect([last.key, last.fields.xattrs]).toEqual(["c", xattrs]);
  }
  await ask(SET, "\0c", { extras: PLAIN });
  expect((await ask(LOOKUP, "\0c", { value: read })).status).toBe(0xcc);
});

test("an upsert can create the document, and leaves its other members exactly as they were", {
  tags: "long",
}, async () => {
  const { ask } = await started();
  const upsert = (path, value, extras = "") => ask(MUTATE, "all", { extras, value: change(UPSERT, 0, path, value) });
  await upsert("`a.1`", "1766294400123456789", "01");
  await upsert("b", '{"c":[1,"\\",}"]}');
  const { cas } = await upsert("d", "null");
  expect((await ask(GET, "all")).value).toBe('{"a.1":1766294400123456789,"b":{"c":[1,"\\",}"]},"d":null}');
  expect(await upsert("e", "{")).toMatchObject({ status: 0xcc, value: "\0\0\xc5" });
  const whole = { value: change(SET, 0, "", "text"), extras: "00000078", cas };
  expect([(await ask(MUTATE, "all", whole)).status, (await ask(MUTATE, "all", whole)).status]).toEqual([0, 2]);
  expect(await upsert("e", "1")).toMatchObject({ status: 0xcc, value: "\0\0\xc6" });
});

test("a request to the wrong node gets the map, and one that is ill-formed is refused", { tags: "long" }, async () => {
  const { ask } = await started({ nodes: 2, vbuckets: 2 }, ["collections"]);
  const { status, value } = await ask(GET, "\0a", { vbucket: 1 });
  expect([status, JSON.parse(value).rev]).toEqual([7, 1]);
  expect(await ask(GET, "\x08a")).toMatchObject({ status: 0x88, value: '{"manifest_uid":"0"}' });
  expect((await ask(SET, "\0a")).status).toBe(4);
  expect((await ask(LOOKUP, "\0a", { value: hex("c5000009") })).status).toBe(0xcb);
});

test("the rest is refused, with one notice for each kind", { tags: "long" }, async () => {
  const { ask, notices, cluster } = await started();
  for (const key of "ab") {
    expect((await ask(0x1c, key, { extras: "00000001" })).status).toBe(0x83);
    expect((await ask(LOOKUP, key, { value: lookup(PATH_GET, 0, `${key}.c`) })).status).toBe(0x83);
    expect((await ask(MUTATE, key, { value: change(0xcf, 0, key, "1") })).status).toBe(0x83);
    expect((await fetch(`http://${cluster.address}/settings?${key}`)).status).toBe(404);
  }
  expect(notices.map((text) => /sent (.*)\. The/.exec(text)[1])).toEqual([
    "touch (0x1c)",
    "subdoc_multi_lookup with a path that is not one name",
    "subdoc_multi_mutation with the operation 0xcf",
    "the HTTP request GET /settings",
  ]);
});

test("a replay keeps a client's writes out of the recorded history", { tags: "long" }, async () => {
  const replay = await managed(startReplay("test/cases/node-answers.dcprec"));
  const [ask, end] = [await sdk(replay.port), await dial(replay.port)];
  const before = (await end.ask("get_all_vbucket_seqnos")).fields;
  await ask(SET, "a", { extras: PLAIN, value: "1" });
  expect([(await ask(GET, "a")).value, (await end.ask("get_all_vbucket_seqnos")).fields]).toEqual(["1", before]);
});

test("the management port has what go-dcp, cbdatasource and the SDKs look for", async () => {
  const { cluster } = await started({ bucket: "shop", nodes: 2, replicas: 1 });
  const get = (path) => fetch(`http://${cluster.address}${path}`);
  expect((await get("/whoami")).status).toBe(200);
  expect(await (await get("/pools/default/buckets")).json()).toMatchObject([
    { name: "shop", replicaNumber: 1, controllers: {}, quota: { rawRAM: expect.any(Number) } },
  ]);
});

test("a client that drops a connection in the middle of a sound login draws no notice", async () => {
  const { cluster, notices } = await started({ credentials: { user: "reader", password: "secret" } });
  for (const user of ["reader", "stranger"]) {
    expect(notices).toEqual([]);
    const end = await dial(cluster.port);
    await end.ask("sasl_auth", { key: "SCRAM-SHA512", fields: { payload: `n,,n=${user},r=abc` } });
    end.socket.end();
    await until(() => end.ending);
  }
  expect(notices).toHaveLength(1);
});
