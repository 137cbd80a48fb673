// pcapng: any number of sections, each with its own byte order and interfaces.
import { EMPTY } from "../../../dissectors/frame.ts";
import { GrowingBuffer } from "../../../dissectors/framing/growing-buffer.ts";
import { MAX_PACKET_BYTES } from "../../base/limits.ts";
import { MAX_TIME } from "../../wire/events.ts";
import { BLOCK_OVERHEAD, Block, BYTE_ORDER_MAGIC, padded } from "../../wire/pcapng.ts";
import { Damage, type FormatReader, type Packet } from "../format-reader.ts";

const MAX_BLOCK_BYTES = MAX_PACKET_BYTES + 4096;
const MAX_INTERFACES = 65_536;
const SECRETS_OF_TLS = 0x544c534b;
const OPTION_TIME_RESOLUTION = 9;
const OPTION_TIME_OFFSET = 14;

interface Interface {
  linkType: number;
  snapLength: number;
  ticksPerSecond: bigint;
  offsetMicros: number;
}

export class PcapngReader implements FormatReader {
  private readonly pending = new GrowingBuffer();
  /** How long `pending` must grow before it can be read further. */
  private needed = BLOCK_OVERHEAD;
  private bytes = EMPTY;
  private littleEndian = true;
  private interfaces: Interface[] = [];
  /** Simple packet blocks have no time of their own. */
  private lastTime = 0;

  /** `onSecrets` is lent each TLS key log that the file holds. */
  constructor(
    private readonly emit: (packet: Packet) => void,
    private readonly onSecrets?: (log: Buffer) => void,
  ) {}

  get leftover(): number {
    return this.pending.length;
  }

  push(chunk: Buffer): void {
    const { pending } = this;
    let rest = chunk;
    // Only the block that straddles two chunks is copied.
    while (pending.length > 0 && rest.length > 0) {
      const piece = rest.subarray(0, this.needed - pending.length);
      pending.append(piece);
      rest = rest.subarray(piece.length);
      if (pending.length === this.needed) this.readBlocks(pending.take());
    }
    if (rest.length > 0) this.readBlocks(rest);
    pending.keep();
  }

  private readBlocks(bytes: Buffer): void {
    this.bytes = bytes;
    this.needed = BLOCK_OVERHEAD;
    let at = 0;
    while (at + BLOCK_OVERHEAD <= this.bytes.length) {
      const type = this.u32(at);
      if (type === Block.section) this.readByteOrder(at + 8);
      const length = this.u32(at + 4);
      if (length > MAX_BLOCK_BYTES)
        throw new Damage(`a block claims ${length} bytes, over the limit of ${MAX_PACKET_BYTES} for a packet`);
      if (length < BLOCK_OVERHEAD || length % 4 !== 0) throw new Damage(`a block has the impossible length ${length}`);
      if (at + length > this.bytes.length) {
        this.needed = length;
        break;
      }
      if (this.u32(at + length - 4) !== length) throw new Damage("a block's two lengths differ");
      this.readBlock(type, at + 8, at + length - 4);
      at += length;
    }
    this.pending.append(bytes.subarray(at));
  }

  private u16(at: number): number {
    return this.littleEndian ? this.bytes.readUInt16LE(at) : this.bytes.readUInt16BE(at);
  }

  private u32(at: number): number {
    return this.littleEndian ? this.bytes.readUInt32LE(at) : this.bytes.readUInt32BE(at);
  }

  private readByteOrder(at: number): void {
    this.littleEndian = this.bytes.readUInt32LE(at) === BYTE_ORDER_MAGIC;
    if (this.u32(at) !== BYTE_ORDER_MAGIC) throw new Damage("a section header has no byte-order mark");
  }

  private readBlock(type: number, start: number, end: number): void {
    const need = (size: number): void => {
      if (start + size > end) throw new Damage(`a block of type ${type} is too short for its contents`);
    };
    if (type === Block.section) {
      need(16);
      if (this.u16(start + 4) !== 1) throw new Damage(`pcapng version ${this.u16(start + 4)} is not supported`);
      this.interfaces = [];
    } else if (type === Block.interface) {
      need(8);
      if (this.interfaces.length === MAX_INTERFACES)
        throw new Damage(`a section has more than ${MAX_INTERFACES} interfaces`);
      this.interfaces.push(this.readInterface(start, end));
    } else if (type === Block.enhancedPacket || type === Block.obsoletePacket) {
      need(20);
      const captured = this.u32(start + 12);
      need(20 + captured);
      const source = this.interfaceAt(type === Block.enhancedPacket ? this.u32(start) : this.u16(start));
      this.lastTime = toMicros(this.u32(start + 4), this.u32(start + 8), source);
      this.emitPacket(source, start + 20, captured, this.u32(start + 16));
    } else if (type === Block.secrets) {
      need(8);
      const length = this.u32(start + 4);
      need(8 + length);
      if (this.u32(start) === SECRETS_OF_TLS) this.onSecrets?.(this.bytes.subarray(start + 8, start + 8 + length));
    } else if (type === Block.simplePacket) {
      need(4);
      const source = this.interfaceAt(0);
      const wireLength = this.u32(start);
      this.emitPacket(
        source,
        start + 4,
        Math.min(wireLength, source.snapLength || wireLength, end - start - 4),
        wireLength,
      );
    }
  }

  private emitPacket({ linkType }: Interface, at: number, captured: number, wireLength: number): void {
    this.emit({
      type: "packet",
      time: this.lastTime,
      linkType,
      bytes: this.bytes,
      start: at,
      end: at + captured,
      wireLength,
    });
  }

  private interfaceAt(index: number): Interface {
    const found = this.interfaces[index];
    if (!found) throw new Damage(`a packet names interface ${index}, which its section does not describe`);
    return found;
  }

  private readInterface(start: number, end: number): Interface {
    const described = {
      linkType: this.u16(start),
      snapLength: this.u32(start + 4),
      ticksPerSecond: 1_000_000n,
      offsetMicros: 0,
    };
    for (let at = start + 8; at + 4 <= end && at + 4 + this.u16(at + 2) <= end; at += 4 + padded(this.u16(at + 2))) {
      const [code, length] = [this.u16(at), this.u16(at + 2)];
      if (code === OPTION_TIME_RESOLUTION && length === 1) {
        const resolution = this.bytes.readUInt8(at + 4);
        described.ticksPerSecond = (resolution & 0x80 ? 2n : 10n) ** BigInt(resolution & 0x7f);
      } else if (code === OPTION_TIME_OFFSET && length === 8) {
        described.offsetMicros =
          Number(this.littleEndian ? this.bytes.readBigInt64LE(at + 4) : this.bytes.readBigInt64BE(at + 4)) * 1e6;
      }
    }
    return described;
  }
}

function toMicros(high: number, low: number, { ticksPerSecond, offsetMicros }: Interface): number {
  const micros =
    ticksPerSecond === 1_000_000n
      ? high * 2 ** 32 + low
      : Number((((BigInt(high) << 32n) | BigInt(low)) * 1_000_000n) / ticksPerSecond);
  return Math.min(Math.max(micros + offsetMicros, 0), MAX_TIME);
}
