// Classic pcap through pcap-parser. This adapter adds what the package lacks: nanosecond files, a
// cap on lengths, a version check and a count of the bytes left unread.
import { EventEmitter } from "node:events";
import pcapParser, { type GlobalHeader, type PacketHeader } from "pcap-parser";
import { GrowingBuffer } from "../../../dissectors/framing/growing-buffer.ts";
import { readU8, readU32 } from "../../../dissectors/integers.ts";
import { MAX_PACKET_BYTES } from "../../base/limits.ts";
import { Block, BYTE_ORDER_MAGIC } from "../../wire/pcapng.ts";
import { Damage, type FormatReader, NextFile, type Packet } from "../format-reader.ts";

const FILE_HEADER_BYTES = 24;
const RECORD_HEADER_BYTES = 16;

/** Each magic, and the microsecond magic of the same byte order. */
const MICROSECOND_MAGIC = new Map([
  ["a1b2c3d4", "a1b2c3d4"],
  ["d4c3b2a1", "d4c3b2a1"],
  ["a1b23c4d", "a1b2c3d4"],
  ["4d3cb2a1", "d4c3b2a1"],
]);

export const isPcap = (head: Buffer): boolean => MICROSECOND_MAGIC.has(head.toString("hex", 0, 4));

/** The bytes that can open a pcap, a pcapng or a gzip stream, to spare most records a closer look. */
const MAY_OPEN_FILE = new Uint8Array(256);
for (const byte of [0xa1, 0xd4, 0x4d, 0x0a, 0x1f]) MAY_OPEN_FILE[byte] = 1;

/** Whether what stands in a record header's place opens a file. A magic alone could be a time. */
function opensFile(head: Buffer, { capturedLength, originalLength }: PacketHeader): boolean {
  if (isPcap(head)) return ["02000400", "00020004"].includes(head.toString("hex", 4, 8));
  if (head.readUInt32BE(0) === Block.section)
    return [head.readUInt32BE(8), head.readUInt32LE(8)].includes(BYTE_ORDER_MAGIC);
  return head.readUIntBE(0, 3) === 0x1f8b08 && (capturedLength > originalLength || originalLength > MAX_PACKET_BYTES);
}

/** Buffer's own method checks its argument, which costs more than the reading. */
const u32LittleEndian = (bytes: Buffer, at: number): number =>
  (readU8(bytes, at) | (readU8(bytes, at + 1) << 8) | (readU8(bytes, at + 2) << 16) | (readU8(bytes, at + 3) << 24)) >>>
  0;

/**
 * What pcap-parser uses of a Buffer, for a record and its body. It slices three times a packet, and
 * real slices make `report` and `dump` 10 to 15% slower.
 */
class Window {
  constructor(
    readonly bytes: Buffer,
    readonly start: number,
    readonly length: number,
    private readonly littleEndian: boolean,
  ) {}

  slice(from: number, to = this.length): Window {
    return new Window(this.bytes, this.start + from, to - from, this.littleEndian);
  }

  readUInt32(at: number): number {
    return this.littleEndian ? u32LittleEndian(this.bytes, this.start + at) : readU32(this.bytes, this.start + at);
  }
}

export class PcapReader implements FormatReader {
  /** pcap-parser parses synchronously whatever this emits, so our read loop sets the pace. */
  private readonly source = Object.assign(new EventEmitter(), { pause() {}, resume() {} });
  private readonly parser = pcapParser.parse(this.source);
  /** The package would copy a whole chunk to join it to the last one's tail, so the tail is completed here. */
  private readonly tail = new GrowingBuffer();
  private expecting: "file header" | "record header" | "packet" = "file header";
  private needed = FILE_HEADER_BYTES;
  private ticksPerMicro = 1;
  private littleEndian = true;
  /** The bytes being parsed, and where the next record header is in them. */
  private bytes: Buffer = Buffer.alloc(0);
  private headerAt = 0;

  constructor(emit: (packet: Packet) => void) {
    const { parser } = this;
    let linkType = 0;
    parser.on("error", (error: Error) => {
      throw new Damage(error.message);
    });
    parser.on("globalHeader", ({ majorVersion, minorVersion, linkLayerType }: GlobalHeader) => {
      if (majorVersion !== 2) throw new Damage(`pcap version ${majorVersion}.${minorVersion} is not supported`);
      // The upper bits describe the frame check sequence.
      linkType = linkLayerType & 0xffff;
      // The package builds the name "readUInt32" + endianness for every field. With no suffix, that costs nothing.
      this.littleEndian = parser.endianness === "LE";
      parser.endianness = "";
      this.expect("record header", RECORD_HEADER_BYTES);
    });
    parser.on("packetHeader", (header: PacketHeader) => {
      const { bytes, headerAt } = this;
      const { capturedLength } = header;
      if (MAY_OPEN_FILE[bytes[headerAt] ?? 0] && opensFile(bytes.subarray(headerAt), header))
        throw new NextFile(Buffer.from(bytes.subarray(headerAt)));
      if (capturedLength > MAX_PACKET_BYTES)
        throw new Damage(`a packet claims ${capturedLength} bytes, over the limit of ${MAX_PACKET_BYTES}`);
      this.expect("packet", capturedLength);
    });
    parser.on("packet", ({ header, data: { bytes, start, length } }: { header: PacketHeader; data: Window }) => {
      this.expect("record header", RECORD_HEADER_BYTES);
      this.headerAt = start + length;
      const time = header.timestampSeconds * 1e6 + Math.floor(header.timestampMicroseconds / this.ticksPerMicro);
      emit({ type: "packet", time, linkType, bytes, start, end: start + length, wireLength: header.originalLength });
    });
  }

  get leftover(): number {
    return this.tail.length + (this.expecting === "packet" ? RECORD_HEADER_BYTES : 0);
  }

  push(chunk: Buffer): void {
    const { tail } = this;
    let at = 0;
    while (at < chunk.length && (tail.length > 0 || this.expecting === "file header")) {
      const piece = chunk.subarray(at, at + this.needed - tail.length);
      tail.append(piece);
      at += piece.length;
      try {
        if (tail.length === this.needed) this.parse(tail.take(), 0);
      } catch (error) {
        throw error instanceof NextFile ? new NextFile(Buffer.concat([error.rest, chunk.subarray(at)])) : error;
      }
    }
    if (at < chunk.length) this.parse(chunk, at);
    tail.keep();
  }

  private expect(what: PcapReader["expecting"], size: number): void {
    this.expecting = what;
    this.needed = size;
  }

  private parse(bytes: Buffer, at: number): void {
    const { parser } = this;
    this.bytes = bytes;
    this.headerAt = at;
    this.source.emit(
      "data",
      this.expecting === "file header"
        ? this.withMicrosecondMagic(bytes)
        : new Window(bytes, at, bytes.length - at, this.littleEndian),
    );
    this.tail.append(bytes.subarray(bytes.length - (parser.buffer?.length ?? 0)));
    parser.buffer = null;
  }

  private withMicrosecondMagic(header: Buffer): Buffer {
    const magic = header.toString("hex", 0, 4);
    const known = MICROSECOND_MAGIC.get(magic) ?? magic;
    this.ticksPerMicro = known === magic ? 1 : 1000;
    return Buffer.concat([Buffer.from(known, "hex"), header.subarray(4)]);
  }
}
