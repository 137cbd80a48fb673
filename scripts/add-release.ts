// Keeps what a release promises to programs, for test/releases to hold later builds to.
import { writeFileSync } from "node:fs";
import { RELEASES, surfaceOf } from "./releases/build.ts";
import { surfaceText } from "./releases/surface.ts";

const [name, folder = "."] = process.argv.slice(2);
if (!name) throw new Error("usage: npx tsx scripts/add-release.ts NAME [BUILT-CHECKOUT]");
// A release's fixture is never written twice.
writeFileSync(`${RELEASES}/${name}.json`, surfaceText(await surfaceOf(folder)), { flag: "wx" });
