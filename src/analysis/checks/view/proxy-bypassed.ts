import { formatAddress, splitAddress } from "../../../wire/address.ts";
import { dataNodes } from "../../../wire/cluster-map.ts";
import { atFrame, defineCheck } from "../check.ts";

/** More would not fit in a sentence. */
const NODES_NAMED = 3;

export const proxyBypassed = defineCheck({
  code: "proxy-bypassed",
  kind: "view",
  severity: "warning",
  meaning: "A cluster map will make the client bypass the proxy.",
  advice: "Use [`--cluster`](proxy.md#in-front-of-a-client).",
  on: {
    clusterMap({ connection, seen, map }, { model, report }) {
      const { proxy, server } = connection.open;
      // Nodes find each other by configuration, not by the map.
      if (proxy === null || connection.isReplication) return;
      const direct = dataNodes(map, splitAddress(proxy).host)
        .map(({ host, port, tlsPort }) =>
          [port, tlsPort].filter(Boolean).map((each) => formatAddress({ host, port: each })),
        )
        .filter((addresses) => !addresses.some((address) => model.facts.proxyAddresses.has(address)))
        .map(([address]) => address);
      if (direct.length === 0) return;
      const named = `${direct.slice(0, NODES_NAMED).join(", ")}${direct.length > NODES_NAMED ? ` and ${direct.length - NODES_NAMED} more` : ""}`;
      const message = `A cluster map from ${server} names ${named}. A client that follows the map will connect there directly and bypass the proxy.`;
      report({
        ...atFrame({ connection, seen }),
        message,
        advice: "Run the proxy with --cluster, which rewrites maps.",
      });
    },
  },
});
