// Bytes as text, without loss.
import { isUtf8 } from "node:buffer";

/** UTF-8 where the bytes are UTF-8; otherwise ASCII, with every other byte as \xNN. */
export function bytesToText(bytes: Buffer, start = 0, end = bytes.length): string {
  const text = bytes.toString(undefined, start, end);
  if (!text.includes("\ufffd") || isUtf8(bytes.subarray(start, end))) return text;
  return bytes
    .toString("latin1", start, end)
    .replace(/[^ -~]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`);
}
