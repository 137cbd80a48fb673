import { expect, test } from "vitest";
import { dataNodes } from "../../src/wire/cluster-map.ts";

test.each([
  ["no host", { nodesExt: [{ services: { kv: 11_210 } }] }],
  ["$HOST", { nodesExt: [{ hostname: "$HOST", services: { kv: 11_210 } }] }],
  ["$HOST in the server list", { vBucketServerMap: { serverList: ["$HOST:11210"] } }],
])("%s means the host that was dialled", (_name, map) => {
  expect(dataNodes(map, "db1")).toMatchObject([{ host: "db1", port: 11_210 }]);
});
