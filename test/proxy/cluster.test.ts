import { expect, test } from "vitest";
import { startProxy } from "../../src/index.ts";
import { rewriteMap } from "../../src/proxy/map-rewriter.ts";
import { alarms, portOf } from "../helpers/captures.ts";
import { dial, managed, node, until } from "../helpers/sockets.ts";

const mapOf = (nodes, self) => ({
  rev: nodes.length,
  nodes: nodes.map(({ port }) => ({ hostname: "$HOST:8091", ports: { direct: port } })),
  nodesExt: nodes.map(({ port }) => ({
    hostname: "127.0.0.1",
    services: { kv: port, mgmt: 8091 },
    ...(port === self.port && { thisNode: true }),
  })),
  vBucketServerMap: { serverList: nodes.map(({ address }) => address), vBucketMap: nodes.map((_, index) => [index]) },
});

/** Nodes that give the map when asked, and answer a stream request for another's vBucket with it. */
async function cluster(size) {
  const nodes = [];
  for (let index = 0; index < size; index++) {
    const serve = (end) => {
      end.onFrame = (frame) => {
        const mine = frame.name === "stream_request" && frame.vbucket === index;
        const fields = mine
          ? { failover_log: [{ uuid: index, seqno: 0 }] }
          : { cluster_map: mapOf(nodes, nodes[index]) };
        end.send(frame.name, {
          opaque: Number(frame.opaque),
          status: frame.name === "stream_request" && !mine ? 7 : 0,
          datatype: frame.name === "stream_request" && !mine ? 3 : 0,
          fields,
        });
      };
    };
    nodes.push(await node(serve));
  }
  return nodes;
}

const portsIn = (map) => [
  map.vBucketServerMap.serverList.map(portOf),
  map.nodesExt.map(({ services }) => services.kv),
  map.nodes.map(({ ports }) => ports.direct),
];

test("a client that follows maps across two nodes stays on the proxy", { tags: "long" }, async () => {
  const nodes = await cluster(2);
  const proxy = await managed(startProxy({ upstream: nodes[0].address, cluster: true }));
  const first = await (await dial(proxy.port)).open({ features: ["snappy"] });
  const [ports, ...others] = portsIn((await first.ask("get_cluster_config")).fields.cluster_map);
  const redirect = await first.request(1);
  expect([ports[0], ...others]).toEqual([proxy.port, ports, ports]);
  expect([redirect.status, redirect.datatype, portsIn(redirect.fields.cluster_map)[0]]).toEqual([7, 3, ports]);
  expect(nodes[1].ends).toEqual([]);

  const second = await (await dial(ports[1])).open();
  expect((await second.request(1)).fields.failover_log).toEqual([{ uuid: "1", seqno: "0" }]);
  expect(portsIn((await second.ask("get_cluster_config")).fields.cluster_map)[0]).toEqual(ports);
  expect(proxy.report().connections.map(({ server }) => server)).toEqual(nodes.map(({ address }) => address));
  expect(alarms(proxy.report())).toEqual([]);
});

test("a pushed map that adds a node gets it a listener, and keeps its place among the frames", async () => {
  const nodes = await cluster(2);
  const proxy = await managed(startProxy({ upstream: nodes[0].address, cluster: true }));
  const client = await dial(proxy.port);
  const server = await nodes[0].accepted();
  server.send("cluster_map_changed", { key: "b", fields: { revision: 2, cluster_map: mapOf(nodes, nodes[0]) } });
  server.send("noop");
  await until(() => client.frames.length === 2);
  expect(client.frames.map(({ name }) => name)).toEqual(["cluster_map_changed", "noop"]);
  const added = portsIn(client.frames[0].fields.cluster_map)[0][1];
  expect(added).not.toBe(nodes[1].port);
  await dial(added);
  await nodes[1].accepted();
});

test("without --cluster the map is untouched, and a finding says where it leads", async () => {
  const nodes = await cluster(1);
  const proxy = await managed(startProxy({ upstream: nodes[0].address }));
  expect((await (await dial(proxy.port)).ask("get_cluster_config")).fields.cluster_map).toEqual(mapOf(nodes, nodes[0]));
  expect(proxy.report().findings).toMatchObject([
    { code: "proxy-bypassed", message: expect.stringContaining(nodes[0].address) },
  ]);
});

test("reached through an alternate address, the proxy reaches the other nodes that way too", async () => {
  const entry = (index) => ({
    hostname: `inner${index}.example`,
    services: { kv: 11210, kvSSL: 11207 },
    alternateAddresses: {
      external: { hostname: "outer.example", ports: { kv: 30_000 + index, kvSSL: 31_000 + index } },
    },
  });
  const map = { nodesExt: [entry(0), entry(1), { hostname: "query.example", services: { n1ql: 8093 } }] };
  const asked = [];
  await rewriteMap(map, {
    upstream: { host: "outer.example", port: 31_000 },
    upstreamTls: true,
    listenerTls: false,
    proxyHost: "::1",
    portFor: async (address) => asked.push(address),
  });
  expect(asked).toEqual([31_000, 31_001].map((port) => ({ host: "outer.example", port })));
  expect(map.nodesExt).toEqual([
    ...[1, 2].map((kv) => ({
      hostname: "::1",
      services: { kv },
      alternateAddresses: { external: { hostname: "::1", ports: { kv } } },
    })),
    { hostname: "query.example", services: { n1ql: 8093 } },
  ]);
});

/** Nodes that answer everything with the map that `entries` gives for them. */
async function mapServers(entries) {
  const nodes = [];
  for (const self of [0, 1]) {
    const serve = (end) => {
      end.onFrame = (frame) => end.reply(frame, { cluster_map: { nodesExt: entries(nodes, self) } });
    };
    nodes.push(await node(serve));
  }
  return nodes;
}

const entriesAt = async (port) => (await (await dial(port)).ask("get_cluster_config")).fields.cluster_map.nodesExt;

test("a client on the external network finds every node, through the proxy", { tags: "long" }, async () => {
  const nodes = await mapServers((all) =>
    all.map(({ port }, index) => ({
      hostname: "127.0.0.1",
      services: { kv: all[index].port },
      alternateAddresses: { external: { hostname: "localhost", ports: { kv: port } } },
    })),
  );
  const proxy = await managed(startProxy({ upstream: nodes[0].address, cluster: true }));
  for (const { alternateAddresses } of await entriesAt(proxy.port)) {
    const { hostname, ports } = alternateAddresses.external;
    await (await dial(ports.kv, { host: hostname })).ask("get_cluster_config");
  }
  expect(proxy.report().connections.map(({ server }) => server)).toEqual([0, 0, 1].map((at) => nodes[at].address));
});

test.each([
  ["the map says which node sent it", "127.0.0.2", true],
  ["only the name's address tells", "localhost", false],
])(
  "a seed that maps call by another name keeps its one port, when %s",
  { tags: "long" },
  async (_how, name, marked) => {
    const nodes = await mapServers((all, self) =>
      all.map(({ port }, index) => ({
        hostname: index === 0 ? name : "127.0.0.1",
        services: { kv: port },
        thisNode: marked && index === self,
      })),
    );
    const proxy = await managed(startProxy({ upstream: nodes[0].address, cluster: true }));
    const portsAt = async (port) => (await entriesAt(port)).map(({ services }) => services.kv);
    const ports = await portsAt(proxy.port);
    expect([ports[0], await portsAt(ports[1])]).toEqual([proxy.port, ports]);
  },
);
