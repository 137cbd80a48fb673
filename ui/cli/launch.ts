#!/usr/bin/env node
// The executable. It runs the bundled program beside it, with the build's bytecode if that suits this Node.
import { loadProgram } from "./program-cache.ts";

loadProgram(__dirname).run();
