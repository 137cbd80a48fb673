// Puts a simulated cluster behind the proxy, a listener for each node, so that faults, recording and the UI work on it.
import type { Upstream } from "../../proxy/proxy.ts";
import type { Address } from "../../wire/address.ts";
import type { Cluster } from "../cluster/cluster.ts";
import { NodeConnection, type ServingOptions } from "./producer.ts";

interface Front {
  listen(at: Address, upstream: Upstream): Promise<Address>;
}

/** Some notices quote what a client asked for, so there is no end to their kinds. */
const MAX_NOTICES = 100;

/** The first node listens at `at`, and the others on the ports after it where those are free. */
export async function serveCluster(
  cluster: Cluster,
  proxy: Front,
  at: Address,
  options: ServingOptions & { tls?: boolean },
): Promise<Address[]> {
  cluster.tls = options.tls ?? false;
  const told = new Set<string>();
  const notify = (message: string): void => {
    if (told.has(message) || told.size === MAX_NOTICES) return;
    told.add(message);
    options.notify?.(message);
  };
  const addresses: Address[] = [];
  for (const node of cluster.nodes) {
    const upstream: Upstream = ({ host }) => new NodeConnection(cluster, node.id, host, { ...options, notify });
    const listen = (port: number): Promise<Address> => proxy.listen({ ...at, port }, upstream);
    const bound = await (node.id === 0 || at.port === 0
      ? listen(at.port)
      : listen(at.port + node.id).catch(() => listen(0)));
    node.port = bound.port;
    addresses.push(bound);
  }
  return addresses;
}
