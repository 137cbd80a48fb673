// Replaces the user's data in a frame and keeps its structure, sizes and seqnos, so the diagnosis stays the same.

import { Datatype, Op } from "../../../dissectors/codes.ts";
import { type DissectionTree, dissectTree } from "../../../dissectors/dissect.ts";
import { type Frame, HEADER_BYTES } from "../../../dissectors/frame.ts";
import { MAX_FRAME_BYTES } from "../../../dissectors/limits.ts";
import { isInflatedXattrs } from "../../../dissectors/parts/document.ts";
import { inflate } from "../../../dissectors/parts/snappy.ts";
import { readVarint } from "../../../dissectors/parts/varint.ts";
import { splitXattrs } from "../../../dissectors/parts/xattrs.ts";
import { isCompressed, isPlainRequest, plainKeyAt, plainValueLength } from "../../../dissectors/plain-frames.ts";
import type { FieldNode } from "../../../dissectors/reader.ts";
import { type DecodeContext, numberOf, recordsOf } from "../../../dissectors/schema.ts";
import { SEQNO_STAT } from "../../../dissectors/statistics.ts";
import type { Mark } from "../../wire/events.ts";
import { Aliases } from "./aliases.ts";
import { snappyOfSize } from "./sized-snappy.ts";

const FILLER = "x".charCodeAt(0);
const QUOTE = 0x22;
/** Compressed stand-ins are kept for reuse up to this much, each counted with the object that holds it. */
const MAX_KEPT_BLOCK_BYTES = 8 * 1024 * 1024;
const BLOCK_OVERHEAD_BYTES = 256;
const FIRST_PRINTABLE = 0x20;
/** Nodes outside the key and value that name a user, or whose meaning is not known. */
const PERSONAL_NODES = /^(impersonated_user|framing_entry_\d+|framing_bytes|leftover)$/;

/** A recording from elsewhere may hold anything in a fault's target. Ours holds a message's name and a vBucket. */
const HARMLESS_TARGET = /^[a-z0-9_ ]+(, vBucket \d+)?$/;
const MARK_WORDS = {
  "input-truncated": "An input was cut off or damaged",
  "packets-skipped": "Some packets were skipped",
  "input-skipped": "Part of the input was skipped",
  clocks: "The inputs had different clocks",
  "limit-reached": "A limit was reached",
};

/** Valid JSON at any length: a digit or a string. */
function fillJson(bytes: Buffer, start: number, end: number): void {
  if (end - start < 2) {
    bytes.fill("0", start, end);
    return;
  }
  bytes.fill(FILLER, start, end);
  bytes[start] = QUOTE;
  bytes[end - 1] = QUOTE;
}

function fillBody(bytes: Buffer, start: number, end: number, datatype: number): void {
  if (datatype & Datatype.json) fillJson(bytes, start, end);
  else bytes.fill(FILLER, start, end);
}

const slice = (bytes: Buffer, node: FieldNode): Buffer => bytes.subarray(node.start, node.end);
const child = (nodes: FieldNode[] | undefined, name: string): FieldNode | undefined =>
  nodes?.find((node) => node.name === name);

export class Redactor {
  private readonly aliases: Aliases;
  private readonly blocks = new Map<number, Buffer>();
  private blockBytes = 0;
  private readonly markNumbers = new Map<string, number>();

  /** With a random `secret` that is then forgotten, an alias cannot be traced back by guessing keys. */
  constructor(secret: Buffer) {
    this.aliases = new Aliases(secret);
  }

  /** What `redact` gives, written at `at` without dissecting. False, with nothing written, unless the frame is plain. */
  redactPlain(frame: Frame, context: DecodeContext, into: Buffer, at: number): boolean {
    if (!isPlainRequest(frame, context)) return false;
    const { bytes, start, valueAt, end, datatype } = frame;
    const shift = at - start;
    for (let index = start; index < valueAt; index++) into[index + shift] = bytes[index] ?? 0;
    if (frame.opcode === Op.snapshot_marker) {
      bytes.copy(into, valueAt + shift, valueAt, end);
      return true;
    }
    this.aliasKey(into, plainKeyAt(frame, context) + shift, valueAt + shift, context);
    if (isCompressed(frame)) into.set(this.blockFor(frame), valueAt + shift);
    else fillBody(into, valueAt + shift, end + shift, datatype);
    return true;
  }

  /** A changed copy. Credentials are left for the caller to blank or keep. */
  redact(source: Frame, context: DecodeContext): Frame {
    const frame = source.copy();
    const dissection = dissectTree(frame, context, true);
    const { message, layout, nodes, problems } = dissection;
    const understood = message !== undefined && layout !== undefined && !frame.overruns;
    if (message?.secret || (frame.opcode === Op.stat && SEQNO_STAT.test(dissection.key ?? ""))) return frame;
    if (problems.some(({ field }) => field === "extras") || !message || frame.overruns) {
      // The sections are not where the header says, or not known: any of them may hold anything.
      frame.bytes.fill(FILLER, HEADER_BYTES);
      return frame;
    }
    this.replaceNamed(frame.bytes, nodes, context);
    if (!understood || message.lenient || message.item || layout.key === "none" || frame.isResponse)
      this.replaceKey(dissection, context);
    if (frame.opcode === Op.cache_transfer && !frame.isResponse) this.replaceRecords(dissection);
    else if (
      !understood ||
      problems.some(({ field }) => field === "value") ||
      layout.value
        .flatMap((part) => part.partsOf?.(frame.value(), frame.datatype) ?? part)
        .some((part) => part.userData)
    )
      this.replaceValue(dissection);
    return frame;
  }

  /** Replaces a mark's words and a fault's rule. Those that were equal stay equal. */
  redactMark(mark: Mark): Mark {
    if (mark.kind === "fault") {
      const target = HARMLESS_TARGET.test(mark.target) ? mark.target : "";
      return { ...mark, rule: `${mark.action ?? "rule"} ${this.standInFor(mark.rule)}`, target };
    }
    if (mark.kind === "node-said") return { ...mark, words: "" };
    return "text" in mark ? { ...mark, text: `${MARK_WORDS[mark.kind]} ${this.standInFor(mark.text)}.` } : mark;
  }

  private standInFor(text: string): string {
    const number = this.markNumbers.get(text) ?? this.markNumbers.size + 1;
    this.markNumbers.set(text, number);
    return `[redacted ${number}]`;
  }

  private replaceNamed(bytes: Buffer, nodes: FieldNode[], context: DecodeContext): void {
    for (const node of nodes) {
      if (node.name === "event_name") this.aliases.replace(slice(bytes, node));
      else if (node.name === "observed_key") this.aliasObserved(bytes, node, context);
      else if (PERSONAL_NODES.test(node.name)) slice(bytes, node).fill(FILLER);
      else if (node.children && node.name !== "xattrs") this.replaceNamed(bytes, node.children, context);
    }
  }

  private replaceKey({ frame, nodes }: DissectionTree, context: DecodeContext): void {
    const node = child(nodes, "key");
    if (node) this.aliasKey(frame.bytes, node.start, node.end, context);
  }

  /** The collection prefix stays, so that the key gets the alias that it has elsewhere. */
  private aliasObserved(bytes: Buffer, { start, end }: FieldNode, context: DecodeContext): void {
    const prefix = context.collections ? readVarint(bytes, start, end) : null;
    this.aliasKey(bytes, start + (prefix?.size ?? 0), end, context);
  }

  private aliasKey(bytes: Buffer, start: number, end: number, { collections }: DecodeContext): void {
    // Where collections are not known, a control character in front is surely a prefix and not the user's.
    const prefixed = collections === null && start < end && (bytes[start] ?? 0) < FIRST_PRINTABLE;
    this.aliases.replace(bytes, prefixed ? start + 1 : start, end);
  }

  /** Without xattrs, a compressed value's stand-in depends only on its two sizes and on whether it is JSON. */
  private blockFor(frame: Frame): Buffer {
    const { valueLength, datatype } = frame;
    const id = (plainValueLength(frame) * MAX_FRAME_BYTES + valueLength) * (datatype & Datatype.json ? 1 : -1);
    let block = this.blocks.get(id);
    if (block) return block;
    // Not from Node's pool, where it would keep its neighbours alive.
    block = Buffer.alloc(valueLength, frame.value());
    this.replaceDocument(block, datatype);
    if (this.blockBytes > MAX_KEPT_BLOCK_BYTES) {
      this.blocks.clear();
      this.blockBytes = 0;
    }
    this.blocks.set(id, block);
    this.blockBytes += valueLength + BLOCK_OVERHEAD_BYTES;
    return block;
  }

  private replaceValue({ frame, fields }: DissectionTree): void {
    const value = frame.value();
    const bodyLength = Math.max(0, value.length - numberOf(fields.nmeta));
    value.fill(0, bodyLength);
    this.replaceDocument(value.subarray(0, bodyLength), frame.datatype);
  }

  private replaceRecords({ frame, fields, nodes }: DissectionTree): void {
    const records = recordsOf(fields.records);
    for (const [index, record] of (child(child(nodes, "value")?.children, "records")?.children ?? []).entries()) {
      const key = child(record.children, "key");
      if (!key) continue;
      this.aliases.replace(slice(frame.bytes, key));
      this.replaceDocument(frame.bytes.subarray(key.end, record.end), numberOf(records[index]?.datatype));
    }
  }

  private replaceDocument(value: Buffer, datatype: number): void {
    if (!(datatype & Datatype.snappy) || isInflatedXattrs(value, datatype)) {
      this.replaceInflated(value, datatype);
      return;
    }
    const plain = inflate(value);
    value.fill(0);
    if (typeof plain === "string") return;
    this.replaceInflated(plain, datatype);
    let block = snappyOfSize(plain, value.length);
    // Where the aliases compress worse than the original did, the structure inside has to give way.
    for (let length = plain.length; !block && length >= 0; length = Math.min(length - 1, value.length)) {
      const simplest = Buffer.alloc(length, FILLER);
      block = snappyOfSize(
        datatype & Datatype.xattr ? simplest.fill(0, 0, Math.min(4, length)) : simplest,
        value.length,
      );
    }
    block?.copy(value);
  }

  private replaceInflated(value: Buffer, datatype: number): void {
    const xattrs = datatype & Datatype.xattr ? splitXattrs(value) : null;
    if (xattrs?.fault) {
      value.fill(FILLER);
      return;
    }
    for (const { keyAt, valueAt, end } of xattrs?.pairs ?? []) {
      const system = value[keyAt] === "_".charCodeAt(0);
      this.aliases.replace(value.subarray(system ? keyAt + 1 : keyAt, valueAt - 1));
      fillJson(value, valueAt, end - 1);
    }
    fillBody(value, xattrs?.bodyAt ?? 0, value.length, datatype);
  }
}
