// Other projects' test files, the specifications and the bulk capture, read in place.
import { readdirSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parseHex } from "../../dissectors/hex-text.ts";
import { analyse, parseFrames, startReplay } from "../../src/index.ts";
import { readRecords } from "../../src/input/records.ts";
import { rewriteMap } from "../../src/proxy/map-rewriter.ts";
import { alarms, framesOf, portOf } from "../helpers/captures.ts";
import { reference } from "../helpers/reference.ts";
import { dial, managed, until } from "../helpers/sockets.ts";

const read = (path, encoding?) => readFileSync(reference(path), encoding);
const pcapngCases = read("public/pcapng-test-generator/packet-counts.tsv", "utf8")
  .trim()
  .split("\n")
  .map((row) => row.split("\t"));

test.each([
  ...pcapngCases.map(([path, count]) => [`pcapng-test-generator/${path}`, Number(count)]),
  ["gopacket/test_ethernet.pcap", 10],
  ["gopacket/test_loopback.pcap", 24],
  ["node-pcap-parser/be.pcap", 5],
])("%s holds %i packets", async (path, count) => {
  const types = [];
  for await (const batch of readRecords(reference(`public/${path}`))) types.push(...batch.map(({ type }) => type));
  expect(types).toEqual(Array(count).fill("packet"));
});

test.each(
  Object.entries({
    bin_tcp_counter_ops: 10,
    bin_tcp_delete: 8,
    bin_tcp_multi_store_load: 18,
    bin_tcp_single_load_store: 6,
    bin_tcp_stats: 60,
    bin_udp_single_store: 0,
    text_tcp_single_load_store: 0,
  }),
)("Packetbeat's %s holds %i frames", async (name, frames) => {
  const report = await analyse(reference(`public/packetbeat-memcache/memcache_${name}.pcap`));
  expect([report.frames, alarms(report), report.findings[0].code]).toEqual([frames, [], "no-dcp"]);
});

test("the Wireshark wiki's capture has its two streams, and only its lost bytes to warn of", async () => {
  const path = reference("public/wireshark-wiki-couchbase/couchbase-xattr.pcapng");
  const report = await analyse(path);
  expect([report.frames, report.connections.length, alarms(report)]).toEqual([52, 5, ["bytes-missing"]]);
  expect(report.streams).toMatchObject(
    [4, 3].map((count) => ({ vbucket: 321, snapshots: count, items: count, last_seqno: "10" })),
  );
  expect((await framesOf(path)).find(({ name }) => name === "mutation").key).toBe("xattr_demo_doc");
});

test.each([
  ["0x56", { name: "snapshot_marker", fields: { start_seqno: "0", end_seqno: "24" } }],
  ["0x57", { name: "mutation", collection: 8, fields: { by_seqno: "24" } }],
  ["0x5f", { name: "system_event", key: "col1", fields: { by_seqno: "4" } }],
])("gomemcached's %s decodes", (opcode, expected) => {
  const frame = Buffer.concat(["header", "body"].map((part) => read(`public/gomemcached/${part}.${opcode}.bin`)));
  expect(parseFrames(frame)).toMatchObject([{ magic: 8, stream_id: 1, vbucket: 874, problems: [], ...expected }]);
});

test.each(JSON.parse(read("spec/examples.json", "utf8")))(
  "the diagram at $file:$line pastes as its bytes",
  ({ file, line, hex }) => {
    const rest = read(`spec/${file}`, "utf8")
      .split("\n")
      .slice(line - 4);
    const end = rest.findIndex((text, index) => index > 5 && !/[|+]/.test(text));
    expect(parseHex(rest.slice(0, end).join("\n")).toString("hex")).toBe(hex);
  },
);

describe("cluster maps, rewritten as data", () => {
  const maps = ["gocbcore", "java-dcp-client"].flatMap((folder) =>
    readdirSync(reference(`public/${folder}`))
      .filter((name) => name.endsWith(".json") && !name.startsWith("err_map"))
      .map((name) => `${folder}/${name}`),
  );

  test("there are 15", () => expect(maps).toHaveLength(15));

  test.each(maps)("%s", async (name) => {
    const [before, map] = [0, 1].map(() => JSON.parse(read(`public/${name}`, "utf8")));
    const upstream = { host: "seed.example", port: 11210 };
    const asked = [];
    await rewriteMap(map, {
      upstream,
      upstreamTls: false,
      listenerTls: false,
      proxyHost: "proxy.example",
      portFor: async (address) => 20_000 + asked.push(address),
    });
    const ports = before.nodesExt.map((_, index) => 20_001 + index);
    expect(asked).toEqual(
      before.nodesExt.map(({ thisNode, hostname, services }) =>
        thisNode || !hostname ? upstream : { host: hostname, port: services.kv },
      ),
    );
    expect(map.nodesExt.map(({ hostname, services }) => [hostname, services.kv, services.kvSSL])).toEqual(
      ports.map((port) => ["proxy.example", port, undefined]),
    );
    // In all of these maps the three lists name the nodes in the same order.
    expect(map.nodes.map(({ hostname, ports: { direct } }) => [hostname.split(":")[0], direct])).toEqual(
      before.nodes.map((_, index) => ["proxy.example", ports[index]]),
    );
    expect(map.vBucketServerMap?.serverList.map(portOf)).toEqual(
      before.vBucketServerMap?.serverList.map((_, index) => ports[index]),
    );
    const external = ({ alternateAddresses }) => alternateAddresses?.external;
    expect(map.nodesExt.map(external).map((at) => at && [at.hostname, at.ports?.kv, at.ports?.kvSSL])).toEqual(
      before.nodesExt.map(external).map((at, index) => at && ["proxy.example", at.ports && ports[index], undefined]),
    );
    const rest = ({ nodes: _nodes, nodesExt: _ext, vBucketServerMap, ...others }) => [
      others,
      vBucketServerMap?.vBucketMap,
    ];
    expect(rest(map)).toEqual(rest(before));
  });
});

describe("bulk", () => {
  const path = reference("captures/bulk.pcap.gz");

  test("has its 439,418 frames, its servers' ledger and no alarm", async () => {
    const report = await analyse(path, { checkKeys: true });
    expect([report.frames, alarms(report)]).toEqual([439_418, []]);
    expect(report.connections).toMatchObject(Array(2).fill({ flow: { charged: 22_423_877, acked: 22_423_877 } }));
    expect(report.streams).toMatchObject(Array(2048).fill({ items: 200, last_seqno: "200" }));
  });

  test("is served whole to a client", async () => {
    const replay = await managed(startReplay(path));
    const client = await dial(replay.port, { dissecting: false });
    client.send("open", { key: "all", fields: { flags: 1 } });
    for (let vbucket = 0; vbucket < 1024; vbucket++)
      client.send("stream_request", { vbucket, opaque: vbucket, fields: { end_seqno: 200 } });
    await until(() => client.socket.bytesRead > 20e6 && replay.report().streams.every(({ end_reason }) => end_reason));
    expect(replay.report()).toMatchObject({ findings: [], streams: Array(1024).fill({ items: 200 }) });
  });
});
