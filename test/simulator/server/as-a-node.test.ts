// Answers that are taken from the source of kv_engine and ns_server, for want of a recording of a real node.
import { expect, test } from "vitest";
import { startCluster } from "../../../src/index.ts";
import { dial, managed, until } from "../../helpers/sockets.ts";

const FROM_LATEST = 0x40;
const started = (options = {}) => managed(startCluster({ vbuckets: 1, ...options }));

test("the map lets a client ask to ignore purged tombstones, and both ports give one version", {
  tags: "long",
}, async () => {
  const cluster = await started();
  const end = await dial(cluster.port);
  const map = (await end.ask("get_cluster_config")).fields.cluster_map;
  expect(map.bucketCapabilities).toContain("dcp.IgnorePurgedTombstones");
  await end.ask("version");
  const { implementationVersion } = await (await fetch(`http://${cluster.address}/pools`)).json();
  expect(end.received.toString("latin1").endsWith(implementationVersion.replace("-enterprise", ""))).toBe(true);
});

test.each([
  [{ start_seqno: 9 }, 0],
  [{ vbucket_uuid: 5n }, 0x23],
  [{ end_seqno: 0 }, 0x22],
])("a request from the latest seqno with %o gets status %i", { tags: "long" }, async (fields, status) => {
  const cluster = await started();
  cluster.set("a", 1);
  const end = await (await dial(cluster.port)).open();
  expect((await end.request(0, { flags: FROM_LATEST, ...fields })).status).toBe(status);
});

test("a client without collections is told the default collection's high seqno, and refused newer markers", {
  tags: "long",
}, async () => {
  const cluster = await started({ collections: ["users"] });
  cluster.set("a", 1);
  cluster.write([{ key: "b", value: 1, collection: "users" }]);
  for (const [features, seqno, status] of [
    [[], "2", 0x83],
    [["collections"], "3", 0],
  ]) {
    const end = await dial(cluster.port);
    await end.ask("hello", { fields: { features } });
    expect((await end.ask("get_all_vbucket_seqnos")).fields.seqnos).toEqual([{ vbucket: 0, seqno }]);
    expect((await end.ask("control", { key: "max_marker_version", fields: { value: "2.2" } })).status).toBe(status);
  }
});

test.each([true, false])(
  "a second connection of one name closes the first only if strict is true (%s)",
  { tags: "long" },
  async (strict) => {
    const notices = [];
    const cluster = await started({ strict, nodes: 2, onNotice: (text) => notices.push(text) });
    const first = await (await dial(cluster.port)).open();
    const elsewhere = await (await dial(Number(cluster.nodes[1].split(":")[1]))).open();
    expect(notices).toEqual([]);
    await (await dial(cluster.port)).open();
    if (strict) await until(() => first.ending);
    for (const end of strict ? [elsewhere] : [first, elsewhere]) expect((await end.ask("version")).status).toBe(0);
    expect(notices).toEqual([expect.stringContaining("the same name as another")]);
  },
);
