import { expect, test } from "vitest";
import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../../src/index.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { beside, dials, NODE_2 } from "../../../helpers/scenes.ts";

const lost = () => streaming().hangUp("server");

testCheck("connect-failed", {
  invalid: [
    {
      name: "a node that stays down",
      input: () => dials(lost(), 9, "refused"),
      severity: "warning",
      count: 9,
      says: /probably "feed".*Each attempt was refused.*not listening/,
      alarms: ["stream-not-reopened"],
      story: ["connection-closed", "  stream-not-reopened", "connect-failed"],
    },
    {
      name: "a second node behind a firewall",
      input: () => dials(streaming(), 4, "unanswered", NODE_2),
      severity: "warning",
      details: { server: NODE_2, outcome: "unanswered" },
      says: /firewall/,
    },
    {
      name: "one try at a node that the map gives vBuckets to",
      input() {
        const vBucketServerMap = { serverList: ["10.0.0.1:11210", NODE_2], vBucketMap: [[0], [1]] };
        const client = streaming().ask(
          "get_cluster_config",
          {},
          { cluster_map: { rev: 1, name: "", vBucketServerMap } },
        );
        return dials(client, 1, "unanswered", NODE_2).wait(3);
      },
      severity: "warning",
      count: 1,
    },
    {
      name: "new connections dropped while an old one stays",
      input: () => dials(streaming(), 4, "dropped"),
      severity: "warning",
      says: /1 older connection.*max_connections/,
    },
    {
      name: "a node that comes back",
      input: () =>
        beside(dials(lost(), 9, "refused"))
          .open()
          .request(),
      severity: "note",
      says: /client connected 8\.0 s after/,
      story: ["connect-failed", "connection-closed"],
    },
    {
      name: "a dead node whose vBucket is read from another",
      input: () => dials(beside(lost(), { server: NODE_2 }).open().request(), 9, "refused"),
      severity: "note",
      story: ["connect-failed", "connection-closed"],
    },
  ],
  valid: [
    { name: "dials to another service's port", input: () => dials(streaming(), 9, "refused", "10.0.0.1:5432") },
    { name: "a probe that connects and leaves", input: () => dials(streaming(), 9, "abandoned") },
  ],
});

test("the summary does not say that every attempt was refused when one was reset", async () => {
  expect((await analyse("test/cases/node-stays-down.pcap")).summary).toMatch(/22 times .*\(mostly refused\)/);
  expect((await analyse("test/cases/node-stays-down-late.pcap")).summary).toMatch(/\(refused\)/);
});
