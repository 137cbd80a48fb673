// Writes small zip archives, after PKWARE's APPNOTE. `changes` puts false figures in a member's headers.
import { crc32, deflateRawSync } from "node:zlib";

const le = (width, ...values) =>
  Buffer.concat(values.map((value) => Buffer.from(value.toString(16).padStart(2 * width, "0"), "hex").reverse()));
const IN_ZIP64 = 0xffffffff;

export function zipOf(members, { zip64 = false, ...changes } = {}) {
  const [bodies, directory] = [[], []];
  let offset = 0;
  for (const [name, content] of Object.entries(members)) {
    const bytes = Buffer.from(content);
    const { method = 8, flags = 0, size = bytes.length, checksum = crc32(bytes) } = changes;
    const packed = changes.packed ?? (method === 0 ? bytes : deflateRawSync(bytes));
    const extra = zip64 ? Buffer.concat([le(2, 1, 16), le(8, size, packed.length)]) : Buffer.alloc(0);
    const sizes = zip64 ? le(4, IN_ZIP64, IN_ZIP64) : le(4, packed.length, size);
    const common = [le(2, 45, flags, method, 0, 33), le(4, checksum), sizes, le(2, name.length, extra.length)];
    const body = Buffer.concat([le(4, 0x04034b50), ...common, Buffer.from(name), extra, packed]);
    directory.push(le(4, 0x02014b50), le(2, 45), ...common, le(2, 0, 0, 0), le(4, 0, offset), Buffer.from(name), extra);
    bodies.push(body);
    offset += body.length;
  }
  const [list, count] = [Buffer.concat(directory), bodies.length];
  const end64 = [le(4, 0x06064b50), le(8, 44), le(2, 45, 45), le(4, 0, 0), le(8, count, count, list.length, offset)];
  const locator = [le(4, 0x07064b50, 0), le(8, offset + list.length), le(4, 1)];
  const end = [le(4, 0x06054b50), le(2, 0, 0, count, count), le(4, list.length, zip64 ? IN_ZIP64 : offset), le(2, 0)];
  return Buffer.concat([...bodies, list, ...(zip64 ? [...end64, ...locator] : []), ...end]);
}
