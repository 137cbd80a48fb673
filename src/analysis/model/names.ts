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
