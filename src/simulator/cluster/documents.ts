// The documents that a test or a client has written: every version of each, and the snapshots that carry them.
import { Datatype, MarkerFlag } from "../../../dissectors/codes.ts";
import { encodeFrame } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import type { U64 } from "../../../dissectors/integers.ts";
import type { Fields } from "../../../dissectors/schema.ts";
import { crc32 } from "../../base/crc32.ts";
import type { Cluster } from "./cluster.ts";
import type { HeldSnapshot, Item } from "./snapshot.ts";

export const MAX_VALUE_BYTES = 20 * 1024 * 1024;

export interface Place {
  vbucket: number;
  collection: number;
  key: Buffer;
}

export interface Write extends Place {
  /** Null deletes. */
  value: Buffer | null;
  /** Each value is JSON text. */
  xattrs?: Record<string, string>;
  flags?: number;
  /** In seconds since 1970; 0 for never. */
  expiry?: number;
  /** Who made it, if not the test. */
  by?: "client" | "expiry";
}

export interface Version extends Write {
  seqno: number;
  revision: number;
  cas: bigint;
  datatype: number;
}

const CONTEXT = { dialect: "dcp", collections: true } as const;

export function isJson(value: Buffer): boolean {
  try {
    JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(value));
    return true;
  } catch {
    return false;
  }
}

const nameOf = ({ vbucket, collection, key }: Place): string => `${vbucket}/${collection}/${key.toString("latin1")}`;

/** These outlive a Set or a Delete. */
export const systemXattrs = (version: Version | undefined): Record<string, string> =>
  Object.fromEntries(Object.entries(version?.xattrs ?? {}).filter(([name]) => name.startsWith("_")));

function itemOf(version: Version): Item {
  const { key, collection, value, xattrs = {}, flags = 0, expiry = 0, seqno, revision, cas, datatype } = version;
  const content: Fields = value ? { value, flags, expiry } : { delete_time: Number(cas / 1_000_000_000n) };
  const bytes = encodeFrame(value ? "mutation" : version.by === "expiry" ? "expiration" : "deletion", {
    key,
    collection,
    cas,
    datatype: datatype | (Object.keys(xattrs).length > 0 ? Datatype.xattr : 0),
    fields: { by_seqno: seqno, rev_seqno: revision, xattrs, ...content },
  });
  return { seqno, frame: Frame.of(bytes), context: CONTEXT, time: null };
}

/** A version that a later one replaces uses up its seqno and is not sent, unless a failover takes the later one back. */
function snapshotOf(versions: Version[], flags: number): HeldSnapshot {
  const newest = new Map(versions.map((version) => [nameOf(version), version]));
  const sent = [...newest.values()].sort((one, other) => one.seqno - other.seqno);
  return {
    start: versions[0]?.seqno ?? 0,
    end: versions.at(-1)?.seqno ?? 0,
    flags,
    time: null,
    *items() {
      for (const version of sent) yield itemOf(version);
    },
    upTo: (seqno) =>
      snapshotOf(
        versions.filter((version) => version.seqno <= seqno),
        flags,
      ),
  };
}

export class Documents {
  /** What failovers have undone, in the order in which they did. */
  readonly takenBack: Version[] = [];
  /** Off where the history is a recording's, whose seqnos a write would take. Writes can then only be read back. */
  streamed = true;
  /** Oldest first. */
  private readonly versions = new Map<string, Version[]>();
  private lastCas = 0n;

  constructor(private readonly cluster: Cluster) {}

  /** The hash that every SDK uses. */
  vbucketOf(key: Buffer): number {
    return ((crc32(key) >>> 16) & 0x7fff) % this.cluster.vbuckets.length;
  }

  /** The last version of each key, deleted or not. */
  newest(): Version[] {
    return [...this.versions.values()].flatMap((versions) => versions.slice(-1));
  }

  /** Undefined if it is deleted. As on a node, a document whose time is up expires when it is asked for. */
  find(place: Place): Version | undefined {
    const version = this.versions.get(nameOf(place))?.at(-1);
    if (!version?.value) return undefined;
    if (!version.expiry || version.expiry * 1e6 > this.cluster.clock()) return version;
    this.write([{ ...place, value: null, xattrs: systemXattrs(version), by: "expiry" }]);
    return undefined;
  }

  /** Each vBucket gets its share as one snapshot. */
  write(writes: Write[], { fromDisk = false } = {}): Version[] {
    if (!this.streamed) return writes.map((write) => this.add(write, 0));
    const shares = new Map<number, Version[]>();
    const made = writes.map((write) => {
      const share = shares.get(write.vbucket) ?? [];
      const version = this.add(write, Number(this.cluster.vbucket(write.vbucket).highSeqno) + share.length + 1);
      shares.set(write.vbucket, share);
      share.push(version);
      return version;
    });
    const flags = fromDisk ? MarkerFlag.disk | MarkerFlag.checkpoint : MarkerFlag.memory;
    for (const [vbucket, share] of shares) this.cluster.append(vbucket, [snapshotOf(share, flags)]);
    return made;
  }

  /** Forgets the versions above `kept`. */
  takeBack(vbucket: number, kept: U64): void {
    const lost: Version[] = [];
    for (const versions of this.versions.values()) {
      const from = versions[0]?.vbucket === vbucket ? versions.findIndex(({ seqno }) => seqno > kept) : -1;
      if (from >= 0) for (const version of versions.splice(from)) lost.push(version);
    }
    for (const version of lost.sort((one, other) => one.seqno - other.seqno)) this.takenBack.push(version);
  }

  private add(write: Write, seqno: number): Version {
    const versions = this.versions.get(nameOf(write)) ?? [];
    this.versions.set(nameOf(write), versions);
    // A CAS is the time of the write in nanoseconds, and never repeats.
    const nanos = BigInt(this.cluster.clock()) * 1000n;
    this.lastCas = nanos > this.lastCas ? nanos : this.lastCas + 1n;
    const datatype = write.value && isJson(write.value) ? Datatype.json : 0;
    const version = { ...write, seqno, revision: (versions.at(-1)?.revision ?? 0) + 1, cas: this.lastCas, datatype };
    if (!this.streamed) versions.length = 0;
    versions.push(version);
    return version;
  }
}
