import { Dialogue } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { NODE_2 } from "../../../helpers/scenes.ts";

const mapOf = (proxy, address) =>
  new Dialogue({ proxy })
    .open()
    .ask(
      "get_cluster_config",
      {},
      { cluster_map: { rev: 1, name: "shop", vBucketServerMap: { serverList: [address], vBucketMap: [[0]] } } },
    );
const PROXY = "10.0.0.5:12000";

testCheck("proxy-bypassed", {
  invalid: [
    {
      name: "a map that names the node itself",
      input: () => mapOf(PROXY, NODE_2),
      severity: "warning",
      says: /10\.0\.0\.2:11210.*--cluster/,
    },
  ],
  valid: [
    { name: "a map that names the proxy", input: () => mapOf(PROXY, PROXY) },
    { name: "the same map with no proxy", input: () => mapOf(null, NODE_2) },
  ],
});
