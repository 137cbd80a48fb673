// The data nodes that a cluster map names.
import { type Fields, isFields, listOf, numberOf, recordsOf, textOf } from "../../dissectors/schema.ts";
import { type Address, bareHost, splitAddress } from "./address.ts";

export interface DataNode {
  host: string;
  /** Either port may be 0 where the map gives none. */
  port: number;
  tlsPort: number;
  thisNode: boolean;
  /** The node's entry in `nodesExt`, if the map has that list. */
  entry: Fields | null;
}

export const objectAt = (parent: Fields, name: string): Fields => {
  const value = parent[name];
  return isFields(value) ? value : {};
};

/** A map leaves out the host, or writes $HOST, to mean the one that was dialled. */
export const resolveHost = (host: string, dialled: string): string =>
  host === "" || host === "$HOST" ? dialled : bareHost(host);

export function resolveAddress(text: string, dialled: string): Address {
  const { host, port } = splitAddress(text);
  return { host: resolveHost(host, dialled), port };
}

export const serverList = (map: Fields): string[] => listOf(objectAt(map, "vBucketServerMap").serverList).map(textOf);

export function dataNodes(map: Fields, dialled: string): DataNode[] {
  const nodes = recordsOf(map.nodesExt)
    .map((entry): DataNode => {
      const { kv, kvSSL } = objectAt(entry, "services");
      return {
        host: resolveHost(textOf(entry.hostname), dialled),
        port: numberOf(kv),
        tlsPort: numberOf(kvSSL),
        thisNode: entry.thisNode === true,
        entry,
      };
    })
    .filter(({ port, tlsPort }) => port > 0 || tlsPort > 0);
  if (nodes.length > 0) return nodes;
  return serverList(map).map((server) => ({
    ...resolveAddress(server, dialled),
    tlsPort: 0,
    thisNode: false,
    entry: null,
  }));
}
