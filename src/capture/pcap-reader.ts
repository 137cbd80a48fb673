// Classic pcap through pcap-parser. This adapter adds what the package lacks: nanosecond files, a
// cap on lengths, a version check and a count of the bytes left unread.
import { EventEmitter } from "node:events";
import pcapParser, { type GlobalHeader, type PacketHeader } from "pcap-parser";
import { GrowingBuffer } from "../../dissectors/framing/growing-buffer.ts";
import { MAX_PACKET_BYTES } from "../limits.ts";
import { Damage, type FormatReader, type Packet } from "./packet.ts";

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

export class PcapReader implements FormatReader {
  leftover = 0;
  /** pcap-parser parses synchronously whatever this emits, so our read loop sets the pace. */
  private readonly source = Object.assign(new EventEmitter(), { pause() {}, resume() {} });
  /** The package copies its whole backlog on every chunk, so a large packet is gathered here first. */
  private readonly gathered = new GrowingBuffer();
  private needed = 0;
  private ticksPerMicro = 0;

  constructor(emit: (packet: Packet) => void) {
    let linkType = 0;
    const parser = pcapParser.parse(this.source);
    parser.on("error", (error: Error) => {
      throw new Damage(error.message);
    });
    parser.on("globalHeader", ({ majorVersion, minorVersion, linkLayerType }: GlobalHeader) => {
      if (majorVersion !== 2) throw new Damage(`pcap version ${majorVersion}.${minorVersion} is not supported`);
      // The upper bits describe the frame check sequence.
      linkType = linkLayerType & 0xffff;
      this.leftover -= FILE_HEADER_BYTES;
    });
    parser.on("packetHeader", ({ capturedLength }: PacketHeader) => {
      if (capturedLength > MAX_PACKET_BYTES)
        throw new Damage(`a packet claims ${capturedLength} bytes, over the limit of ${MAX_PACKET_BYTES}`);
      this.needed = RECORD_HEADER_BYTES + capturedLength;
    });
    parser.on("packet", ({ header, data }: { header: PacketHeader; data: Buffer }) => {
      this.leftover -= this.needed;
      this.needed = 0;
      const time = header.timestampSeconds * 1e6 + Math.floor(header.timestampMicroseconds / this.ticksPerMicro);
      emit({ type: "packet", time, linkType, bytes: data, wireLength: header.originalLength });
    });
  }

  /** The first chunk must hold the magic. */
  push(chunk: Buffer): void {
    this.leftover += chunk.length;
    this.gathered.append(this.ticksPerMicro === 0 ? this.withMicrosecondMagic(chunk) : chunk);
    if (this.leftover >= this.needed) this.source.emit("data", this.gathered.take());
  }

  private withMicrosecondMagic(chunk: Buffer): Buffer {
    const magic = chunk.toString("hex", 0, 4);
    const known = MICROSECOND_MAGIC.get(magic) ?? magic;
    this.ticksPerMicro = known === magic ? 1 : 1000;
    return Buffer.concat([Buffer.from(known, "hex"), chunk.subarray(4)]);
  }
}
