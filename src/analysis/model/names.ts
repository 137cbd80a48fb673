// What a connection's name and agent say about who is behind it.

export interface ReplicationName {
  source: string;
  destination: string;
}

/** After the destination come the bucket and, in a name that had to be shortened, a hash of the whole. */
const REPLICATION = /^replication:(.+)->(.+?):[^:]+?(?::[\w+/]{27}=|:[0-9a-f]{32,})?$/i;
const ORCHESTRATED_TAKEOVER = /^replication:takeover:[^:]+:(.+)->(.+):[^:]+:\d+$/;

export function parseReplicationName(name: string | null): ReplicationName | null {
  const [, source, destination] = ORCHESTRATED_TAKEOVER.exec(name ?? "") ?? REPLICATION.exec(name ?? "") ?? [];
  return source && destination ? { source, destination } : null;
}

/** The SDKs put `"i":"CLIENT/CONNECTION"` in their agent, and the Java client in its name too. */
const SDK_ID = /"i":\s*"([^"/]+)\/[^"]*"/;

/** Stays the same for as long as one client process lives. */
export const instanceOf = (text: string | null): string | null => SDK_ID.exec(text ?? "")?.[1] ?? null;

/** A name without the counters, times and random parts that change from one connection or run to the next. */
export const stablePart = (text: string | null): string =>
  (text ?? "").replace(SDK_ID, "").replace(/[a-z0-9]+/gi, (word) => (/\d|^[a-f]{4,}$/i.test(word) ? "#" : word));

interface Service {
  name: string;
  /** Each node runs a copy, which reads only the vBuckets that are active on that node. */
  nodeLocal: boolean;
}

const SERVICES: [RegExp, Service][] = [
  [/^secidx:/, { name: "the index service's projector", nodeLocal: true }],
  [/^(go)?xdcr:/, { name: "XDCR", nodeLocal: true }],
  [/^(mapreduce|spatial)_view:/, { name: "the view engine", nodeLocal: true }],
  [/^fts:/, { name: "the search service", nodeLocal: false }],
  [/^eventing:/, { name: "the eventing service", nodeLocal: false }],
  [/^cbas:/, { name: "the analytics service", nodeLocal: false }],
];

/** Which of Couchbase's own services a connection's name belongs to. Its user cannot change how it behaves. */
export const serviceOf = (name: string | null): Service | undefined =>
  SERVICES.find(([prefix]) => prefix.test(name ?? ""))?.[1];

const LONGEST_LABEL = 72;

/** Four hex digits that tell apart names whose ends are the same. */
function digestOf(name: string): string {
  const hash = [...name].reduce((sum, character) => Math.imul(sum ^ character.charCodeAt(0), 0x01000193), 0x811c9dc5);
  return (hash >>> 16).toString(16).padStart(4, "0");
}

/** A name short enough to repeat in every finding. An SDK's connections get the label of their process. */
export function labelOf(name: string): string {
  const instance = instanceOf(name);
  const product = /^[\w.-]+|(?<="a":\s*")[\w.-]+/.exec(name)?.[0];
  if (instance && product) return `${product} ${instance.slice(0, 8)}`;
  if (name.length <= LONGEST_LABEL) return name;
  // The nodes of a cluster mostly share their domain.
  const short = name.replace(/^(replication:.+?)(\.[a-z][^>]*)->(.+?)\2(?=:)/, "$1->$3");
  return short.length <= LONGEST_LABEL ? short : `${short.slice(0, 28)}...${short.slice(-12)} #${digestOf(name)}`;
}
