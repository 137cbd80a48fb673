// Made-up writes: each goes to its key's vBucket, in a memory snapshot of its own.
import { Datatype, MarkerFlag } from "../../../dissectors/codes.ts";
import { encodeFrame, withValue } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import type { Cluster } from "./cluster.ts";

export interface Written {
  vbucket: number;
  seqno: number;
}

const CONTEXT = { dialect: "dcp", collections: false } as const;

/** The reversed polynomial of CRC-32. `node:zlib` has the function, but not in Node 21 or before 22.2. */
const CRC_POLYNOMIAL = 0xedb88320;

function crc32(text: string): number {
  let crc = ~0;
  for (const byte of Buffer.from(text)) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
  }
  return ~crc >>> 0;
}

function isJson(value: Buffer): boolean {
  try {
    JSON.parse(new TextDecoder("utf-8", { fatal: true }).decode(value));
    return true;
  } catch {
    return false;
  }
}

export class Writer {
  private readonly revisions = new Map<string, number>();
  private lastCas = 0n;

  constructor(private readonly cluster: Cluster) {}

  /** The hash that every SDK uses. */
  vbucketOf(key: string): number {
    return ((crc32(key) >>> 16) & 0x7fff) % this.cluster.vbuckets.length;
  }

  /** A null value deletes. */
  write(key: string, value: Buffer | null): Written {
    const { cluster } = this;
    const vbucket = this.vbucketOf(key);
    const seqno = Number(cluster.vbucket(vbucket).highSeqno) + 1;
    const revision = (this.revisions.get(key) ?? 0) + 1;
    this.revisions.set(key, revision);
    // A CAS is the time of the write in nanoseconds, and never repeats.
    const now = cluster.clock();
    const nanos = BigInt(now) * 1000n;
    this.lastCas = nanos > this.lastCas ? nanos : this.lastCas + 1n;
    const bare = encodeFrame(value ? "mutation" : "deletion", {
      key,
      cas: this.lastCas,
      datatype: value && isJson(value) ? Datatype.json : 0,
      fields: { by_seqno: seqno, rev_seqno: revision, ...(!value && { delete_time: Math.floor(now / 1e6) }) },
    });
    const frame = Frame.of(value ? withValue(Frame.of(bare), value) : bare);
    const items = [{ seqno, frame, context: CONTEXT, time: null }];
    cluster.append(vbucket, [{ start: seqno, end: seqno, flags: MarkerFlag.memory, time: null, items: () => items }]);
    return { vbucket, seqno };
  }
}
