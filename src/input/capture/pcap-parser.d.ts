declare module "pcap-parser" {
  import type { EventEmitter } from "node:events";

  export interface GlobalHeader {
    majorVersion: number;
    minorVersion: number;
    linkLayerType: number;
  }

  export interface PacketHeader {
    timestampSeconds: number;
    timestampMicroseconds: number;
    capturedLength: number;
    originalLength: number;
  }

  /** `buffer` holds the bytes that it has not consumed. */
  type Parser = EventEmitter & { buffer: { length: number } | null; endianness: string | null };

  const pcapParser: { parse(source: EventEmitter & { pause(): void; resume(): void }): Parser };
  export default pcapParser;
}
