// Bytes as text, without loss.
import { isUtf8 } from "node:buffer";

/** UTF-8 where the bytes are UTF-8; otherwise ASCII, with every other byte as \xNN. */
export function bytesToText(bytes: Buffer): string {
  const text = bytes.toString("utf8");
  if (!text.includes("\ufffd") || isUtf8(bytes)) return text;
  return bytes
    .toString("latin1")
    .replace(/[^ -~]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16).padStart(2, "0")}`);
}
