// The surface of a built checkout, which is reached only through its package.json.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { noteDeclared } from "./declared.ts";
import { noteObserved } from "./observed.ts";
import type { Surface } from "./surface.ts";

export const RELEASES = "test/fixtures/releases";

export async function surfaceOf(folder: string): Promise<Surface> {
  const { bin, exports } = JSON.parse(readFileSync(resolve(folder, "package.json"), "utf8"));
  const library = await import(pathToFileURL(resolve(folder, exports["."].default)).href);
  const surface: Surface = new Map();
  noteDeclared(surface, resolve(folder, exports["."].types));
  await noteObserved(surface, resolve(folder, bin.dcpscope), library);
  return surface;
}
