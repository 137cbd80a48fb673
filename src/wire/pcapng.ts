// The numbers of the pcapng format.

export const Block = {
  section: 0x0a0d0d0a,
  interface: 1,
  obsoletePacket: 2,
  simplePacket: 3,
  enhancedPacket: 6,
  secrets: 10,
} as const;
export const BYTE_ORDER_MAGIC = 0x1a2b3c4d;
/** Type and length before the body, and the length again after it. */
export const BLOCK_OVERHEAD = 12;

export const padded = (length: number): number => Math.ceil(length / 4) * 4;
export const isPcapng = (head: Buffer): boolean => head.length >= 4 && head.readUInt32BE(0) === Block.section;
