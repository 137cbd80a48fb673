// The operations of startCluster that scenarios are made of, as a client sees them on the wire.
import { expect, test } from "vitest";
import { startCluster } from "../../src/index.ts";
import { portOf } from "../helpers/captures.ts";
import { dial, managed, until } from "../helpers/sockets.ts";

const NOOPS = { enable_noop: "true" };
const client = async (address, terms?) => (await dial(portOf(address))).open(terms);
const sets = (keys) => [...keys].map((key, value) => ({ key, value }));
const heard = (end) =>
  end
    .named("snapshot_marker", "mutation", "deletion", "system_event")
    .map(({ key, fields }) => (key ? `${fields.by_seqno} ${key}` : `${fields.start_seqno}-${fields.end_seqno}`));
const chainOf = async (end) => (await end.ask("get_cluster_config")).fields.cluster_map.vBucketServerMap.vBucketMap[0];

async function streaming(options = {}, terms?) {
  const cluster = await managed(startCluster({ vbuckets: 1, ...options }));
  const end = await client(cluster.address, terms);
  await end.request(0);
  return { cluster, end };
}

test("a batch is one snapshot, with only the last change of each key", { tags: "long" }, async () => {
  const { cluster, end } = await streaming();
  cluster.write([...sets("abac"), { key: "b", deleted: true }], { from: "disk" });
  cluster.write(sets("dd"));
  await cluster.delivered();
  expect(heard(end)).toEqual(["0-5", "3 a", "4 c", "5 b", "6-7", "7 d"]);
  expect(end.named("snapshot_marker").map(({ fields }) => fields.flags & 3)).toEqual([2, 1]);
  expect(cluster.documents().map(({ key, value }) => `${key}=${value}`)).toEqual(["a=2", "b=null", "c=3", "d=1"]);
  expect(cluster.report().findings).toEqual([]);
});

test("a failover into a snapshot brings back the versions that the lost ones had replaced", async () => {
  const cluster = await managed(startCluster({ vbuckets: 1 }));
  cluster.write(sets("abac"));
  cluster.failover(0, { lose: 2 });
  const end = await client(cluster.address);
  await end.request(0);
  await cluster.delivered();
  expect(heard(end)).toEqual(["0-2", "1 a", "2 b"]);
  const listed = (versions) => versions.map(({ key, seqno }) => `${seqno} ${key}`);
  expect(listed(cluster.documents())).toEqual(["1 a", "2 b"]);
  expect(listed(cluster.takenBack())).toEqual(["3 a", "4 c"]);
});

test.each([
  [0, ["0-3"]],
  [2, ["0-3", "1 a", "2 b"]],
])("a cut after %i items of a snapshot lets nothing else through", async (items, frames) => {
  const { cluster, end } = await streaming();
  const [cut, never] = [cluster.cutInSnapshot({ items }), cluster.cutInSnapshot({ items: 3 })];
  cluster.write(sets("abc"));
  await until(() => end.ending);
  await cluster.close();
  expect([await cut, await never, heard(end)]).toEqual([true, false, frames]);
});

test("named collections are created before their items, and can be looked up", async () => {
  const terms = { features: ["collections"], controls: NOOPS };
  const { cluster, end } = await streaming({ bucket: "shop", collections: ["sales.orders", "users"] }, terms);
  cluster.write([{ key: "a", value: 1, collection: "users" }]);
  await cluster.delivered();
  expect(heard(end)).toEqual(["0-3", "1 sales", "2 orders", "3 users", "4-4", "4 a"]);
  const { fields } = await end.ask("get_collection_id", { key: "_default.users" });
  expect([fields.collection_id, end.named("mutation")[0].collection]).toEqual([9, 9]);
  expect((await end.ask("get_cluster_config")).fields.cluster_map.name).toBe("shop");
  expect(() => cluster.write([{ key: "a", value: 1, collection: "orders" }])).toThrow("there is no collection orders");
});

test("a replica that a move leaves behind serves only those who do not ask for the active copy", async () => {
  const { cluster, end } = await streaming({ nodes: 3, replicas: 1 });
  expect(await chainOf(end)).toEqual([0, 1]);
  cluster.deactivate(0);
  await until(() => end.named("stream_end").length === 1);
  expect([await chainOf(end), (await end.request(0)).status]).toEqual([[-1, 1], 7]);
  cluster.move(0, 0);
  cluster.move(0, 2, { keepReplica: true });
  expect(await chainOf(end)).toEqual([2, 0]);
  expect([(await end.request(0, { flags: 0x10 })).status, (await end.request(0)).status]).toEqual([7, 0]);
});

test.each([
  [{ collections: ["8"] }, NOOPS, 0x88, "collection 0x8"],
  [{ scope: "8" }, NOOPS, 0x8c, "scope 0x8"],
  [{}, {}, 0x83, "enable_noop"],
])(
  "%j with the controls %j gets status %i only when strict, and one notice",
  { tags: "long" },
  async (filter, controls, status, text) => {
    for (const strict of [true, false]) {
      const notices = [];
      const cluster = await managed(startCluster({ strict, onNotice: (notice) => notices.push(notice) }));
      const end = await client(cluster.address, { features: ["collections"], controls });
      for (const vbucket of [0, 1]) expect((await end.request(vbucket, filter)).status).toBe(strict ? status : 0);
      expect(notices).toEqual([expect.stringContaining(text)]);
    }
  },
);

test("stream ID 0 is invalid", async () => {
  const { end } = await streaming({ vbuckets: 2 }, { features: ["collections"], controls: NOOPS });
  expect((await end.request(1, { sid: 0 })).status).toBe(0x8d);
});

test("a caller's route gets the headers and the body, and is answered although it cuts", { tags: "long" }, async () => {
  const { cluster, end } = await streaming({
    routes({ url, headers, body }) {
      if (url === "/broken") throw new Error("no luck");
      if (url !== "/cut") return undefined;
      cluster.cut();
      return { status: 201, body: `${headers["x-name"]} ${body}` };
    },
  });
  const ask = (path, init?) => fetch(`http://${cluster.address}${path}`, init);
  const answer = await ask("/cut", { method: "POST", headers: { "X-Name": "one" }, body: "two" });
  expect([answer.status, await answer.text()]).toEqual([201, "one two"]);
  await until(() => end.ending);
  expect([(await ask("/pools")).status, (await ask("/broken")).status]).toEqual([200, 500]);
});
