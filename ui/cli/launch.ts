#!/usr/bin/env node
// The executable. Node's compile cache covers only what is loaded after it is switched on, so the program is a file apart.
import module from "node:module";

// Node has had it since 22.8.
if ("enableCompileCache" in module && typeof module.enableCompileCache === "function") module.enableCompileCache();
module.createRequire(import.meta.url)("./program.cjs");
