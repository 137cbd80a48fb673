// A first pass over one of several inputs: when it was looking, at which connections, and a sample of its packets.

import { CLOCK_SAMPLES, MAX_OPEN_CONNECTIONS } from "../base/limits.ts";
import { UNKNOWN_NODE } from "../wire/node-statements.ts";
import { Tcp } from "../wire/tcp-ip.ts";
import type { Segment } from "./capture/layers.ts";
import type { InputFormat, InputRecord } from "./format-reader.ts";
import { lastingFiles } from "./lasting-files.ts";
import { readRecords } from "./records.ts";
import { headerOf } from "./renumbering.ts";

interface SampledPacket {
  time: number;
  hash: number;
  /** The same for both directions. */
  connection: string;
  /** Which of the two directions. */
  upward: boolean;
  /** It carries data and a TCP time stamp, so the same packet sent again would not pass for it. */
  unique: boolean;
  data: boolean;
}

export class Survey {
  twin: InputFormat["twin"];
  format: InputFormat | undefined;
  session = "";
  /** For a log: the node that wrote it. */
  logger: string | null = null;
  first = Number.POSITIVE_INFINITY;
  last = Number.NEGATIVE_INFINITY;
  records = 0;
  readonly connections = new Set<string>();
  /** By what no router or NAT changes. The sample is chosen by hash, so every input picks the same packets. */
  readonly samples = new Map<string, SampledPacket>();
  private ceiling = 2 ** 32;

  constructor(
    readonly path: string,
    private readonly room: number,
  ) {}

  see(segment: Segment): void {
    const { seq, ack, stamp, time } = segment;
    const mixed = Math.imul(seq ^ Math.imul(ack, 0x85ebca6b), 0x9e3779b1);
    const hash = Math.imul(mixed ^ (mixed >>> 15), 0xc2b2ae35) >>> 0;
    const sampled = hash < this.ceiling;
    if (!sampled && this.connections.size >= this.room) return;
    const source = `${segment.sourceHost} ${segment.sourcePort}`;
    const target = `${segment.targetHost} ${segment.targetPort}`;
    const upward = source < target;
    const connection = upward ? `${source} ${target}` : `${target} ${source}`;
    if (this.connections.size < Math.min(this.room, MAX_OPEN_CONNECTIONS)) this.connections.add(connection);
    // A keep-alive may carry one byte. Lengths are no part of the key, since offload cuts packets differently on each host.
    const data = segment.payload.length + segment.missing > 1;
    const key = `${seq} ${ack} ${stamp} ${data} ${segment.flags & (Tcp.syn | Tcp.rst)}`;
    if (!sampled || this.samples.has(key)) return;
    this.samples.set(key, { time, hash, connection, upward, data, unique: data && stamp !== 0 });
    if (this.samples.size <= this.room) return;
    this.ceiling /= 2;
    for (const [each, sample] of this.samples) if (sample.hash >= this.ceiling) this.samples.delete(each);
  }
}

const loggerOf = ([first]: InputRecord[]): string | null =>
  first && "node" in first && typeof first.node === "string" ? first.node || UNKNOWN_NODE : null;

/** A pipe cannot be read twice, so nothing is learnt of it. Only a format with segments is read to the end. */
export async function survey(path: string, inputs: number): Promise<Survey> {
  const found = new Survey(path, Math.ceil(CLOCK_SAMPLES / Math.max(inputs, 4)));
  if (lastingFiles([path]).length === 0) return found;
  for await (const batch of readRecords(path)) {
    if (found.records === 0) {
      found.twin = batch.format?.twin;
      found.format = batch.format;
      found.logger = loggerOf(batch);
      found.session = headerOf(batch)?.session ?? found.logger ?? "";
    }
    const segmentOf = batch.format?.segmentOf;
    for (const record of batch) {
      found.first = Math.min(found.first, record.time);
      found.last = Math.max(found.last, record.time);
      found.records++;
      const segment = record.type === "mark" ? undefined : segmentOf?.(record);
      if (typeof segment === "object" && !segment.bounced) found.see(segment);
    }
    if (!segmentOf) break;
  }
  return found;
}
