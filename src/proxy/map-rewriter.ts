// Rewrites a cluster map so that every data node's address is one of the proxy's listeners.
import { Op, Status } from "../../dissectors/codes.ts";
import { withValue } from "../../dissectors/encode.ts";
import type { Frame } from "../../dissectors/frame.ts";
import { packed } from "../../dissectors/parts/document.ts";
import { jsonObjectIn } from "../../dissectors/parts/json.ts";
import { type Fields, isFields, numberOf, recordsOf, textOf } from "../../dissectors/schema.ts";
import { type Address, formatAddress, formatHost } from "../wire/address.ts";
import { type DataNode, dataNodes, objectAt, resolveAddress, resolveHost, serverList } from "../wire/cluster-map.ts";

const MAP_CHANGED_PUSH = 0x01;

interface MapRoute {
  /** The upstream that sent the map. */
  upstream: Address;
  upstreamTls: boolean;
  listenerTls: boolean;
  /** The host at which this client reaches the proxy. */
  proxyHost: string;
  /** The port of the listener for an upstream, opened if need be. `alias` is the map's own name for it. */
  portFor(upstream: Address, alias?: Address): Promise<number>;
}

/** Judged by the header alone, so that other frames need not be held. */
export function mayHoldMap(frame: Frame): boolean {
  if (frame.isPush) return !frame.isResponse && frame.opcode === MAP_CHANGED_PUSH;
  return (
    frame.isResponse &&
    (frame.vbucketOrStatus === Status.not_my_vbucket ||
      (frame.opcode === Op.get_cluster_config && frame.vbucketOrStatus === Status.success))
  );
}

function addressOn(node: DataNode, network: string | null, tls: boolean): Address {
  const alternate = node.entry && network ? objectAt(objectAt(node.entry, "alternateAddresses"), network) : {};
  const port =
    numberOf(objectAt(alternate, "ports")[tls ? "kvSSL" : "kv"]) ||
    (tls ? node.tlsPort : node.port) ||
    node.port ||
    node.tlsPort;
  return { host: resolveHost(textOf(alternate.hostname), node.host), port };
}

/** Like a client, the proxy stays on the network through which it reached its first node. */
function networkOf(nodes: DataNode[], { upstream, upstreamTls }: MapRoute): string | null {
  const reached = (network: string | null): boolean =>
    nodes.some((node) => formatAddress(addressOn(node, network, upstreamTls)) === formatAddress(upstream));
  if (reached(null)) return null;
  return nodes.flatMap(({ entry }) => Object.keys(objectAt(entry ?? {}, "alternateAddresses"))).find(reached) ?? null;
}

function pointAt(ports: Fields, port: number, { listenerTls }: MapRoute): void {
  ports.kv = port;
  // A TLS port that the proxy does not serve would lead nowhere.
  if (listenerTls) ports.kvSSL = port;
  else delete ports.kvSSL;
}

/** A client that is set to use another network looks for its nodes there alone, so every network leads to the proxy. */
function rewriteAlternates(entry: Fields, port: number, route: MapRoute): void {
  for (const alternate of Object.values(objectAt(entry, "alternateAddresses"))) {
    if (!isFields(alternate)) continue;
    alternate.hostname = route.proxyHost;
    // Without ports of its own, a network uses the node's.
    if (isFields(alternate.ports)) pointAt(alternate.ports, port, route);
  }
}

/** Changes `map` in place. */
export async function rewriteMap(map: Fields, route: MapRoute): Promise<void> {
  const { upstream, proxyHost } = route;
  const nodes = dataNodes(map, upstream.host);
  const network = networkOf(nodes, route);
  const ports = new Map<string, number>();
  for (const node of nodes) {
    const named = addressOn(node, network, route.upstreamTls);
    const port = await (node.thisNode || nodes.length === 1 ? route.portFor(upstream, named) : route.portFor(named));
    for (const own of [node.port, node.tlsPort]) ports.set(formatAddress({ host: node.host, port: own }), port);
    if (!node.entry) continue;
    if (node.entry.hostname === undefined) ports.set(`:${node.port}`, port);
    pointAt(objectAt(node.entry, "services"), port, route);
    node.entry.hostname = proxyHost;
    rewriteAlternates(node.entry, port, route);
  }
  // An entry of `nodesExt` with no host name is matched to the older lists by its port alone.
  const portOf = async (address: Address): Promise<number> =>
    ports.get(formatAddress(address)) ?? ports.get(`:${address.port}`) ?? route.portFor(address);
  const servers: string[] = [];
  for (const server of serverList(map))
    servers.push(formatAddress({ host: proxyHost, port: await portOf(resolveAddress(server, upstream.host)) }));
  if (servers.length > 0) objectAt(map, "vBucketServerMap").serverList = servers;
  for (const node of recordsOf(map.nodes)) {
    const own = objectAt(node, "ports");
    if (!numberOf(own.direct)) continue;
    const management = resolveAddress(textOf(node.hostname), upstream.host);
    const port = await portOf({ host: management.host, port: numberOf(own.direct) });
    own.direct = port;
    node.hostname = `${formatHost(proxyHost)}:${management.port}`;
    rewriteAlternates(node, port, route);
  }
}

/** The frame with its map rewritten, or as it is if it holds none. */
export async function rewriteMapFrame(frame: Frame, route: MapRoute): Promise<Buffer> {
  const map = jsonObjectIn(frame);
  if (!map || dataNodes(map, "").length === 0) return frame.raw();
  await rewriteMap(map, route);
  return withValue(frame, packed(Buffer.from(JSON.stringify(map)), frame.datatype));
}
