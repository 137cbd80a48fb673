// A log in a support bundle has a path, as if the zip were a folder: node.zip/cbcollect_info_NODE_TIME/memcached.log.
import { closeSync, openSync, readSync, statSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";

/** The header of a first member, the end of a zip that has none, and the first part of a split zip. */
const ZIP_MAGICS = ["504b0304", "504b0506", "504b0708"];

export const isZipHead = (head: Buffer): boolean => ZIP_MAGICS.includes(head.toString("hex", 0, 4));

export function isZip(path: string): boolean {
  const head = Buffer.alloc(4);
  try {
    // Looking at a pipe would take its bytes.
    if (!statSync(path).isFile()) return false;
    const fd = openSync(path, "r");
    try {
      readSync(fd, head);
    } finally {
      closeSync(fd);
    }
  } catch {
    // Reading it will say what is wrong.
  }
  return isZipHead(head);
}

/** Null unless the path leads through a zip. */
export function memberAt(path: string): { zip: string; name: string } | null {
  for (let end = path.indexOf("/", 1); end >= 0; end = path.indexOf("/", end + 1))
    if (isZip(path.slice(0, end))) return { zip: path.slice(0, end), name: path.slice(end + 1) };
  return null;
}

/** The host of the node that a bundle's folder names, in the zip or unpacked. Empty for a file in any other folder. */
export const hostOfBundle = (path: string): string =>
  /^cbcollect_info_[^@]+@(.+)_\d{8}-\d{6}$/.exec(basename(dirname(resolve(path))))?.[1] ?? "";
