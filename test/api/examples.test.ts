// The library's examples, run as they are printed.
import { readFileSync } from "node:fs";
import { expect, onTestFinished, test } from "vitest";
import { startCluster, startReplay } from "../../src/index.ts";
import { portOf } from "../helpers/captures.ts";
import { Consumer } from "../helpers/consumer.ts";
import { dial } from "../helpers/sockets.ts";

/** Like the Java client, it goes no further with a node that does not offer SCRAM. */
function startMyConnector(address) {
  const starting = (async () => {
    const seed = await dial(portOf(address));
    expect((await seed.ask("sasl_list_mechanisms")).fields.mechanisms).toContain("SCRAM");
    await seed.ask("sasl_auth", { key: "PLAIN", fields: { payload: "\0reader\0secret" } });
    const { vBucketMap } = (await seed.ask("get_cluster_config")).fields.cluster_map.vBucketServerMap;
    states.push(...new Consumer(portOf(address), [...vBucketMap.keys()]).vbuckets.values());
  })();
  onTestFinished(() => starting);
  const states = [];
  return {
    get keys() {
      return states.flatMap(({ sent }) => sent.filter(({ name }) => name !== "system_event").map(({ key }) => key));
    },
  };
}

const given = { startCluster, startReplay, expect, onTestFinished, test, startMyConnector };
const pages = ["api", "cluster"].map((page) => readFileSync(`docs/${page}.md`, "utf8")).join("\n");
for (const [, example] of pages.matchAll(/```ts\n(.*?)```/gs))
  new Function(...Object.keys(given), example.replace(/^import .*$/gm, ""))(...Object.values(given));
