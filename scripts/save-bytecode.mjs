// Runs the built command with the given arguments, and keeps the bytecode of all that it ran.
import { resolve } from "node:path";
import { loadProgram } from "../dist/ui/cli/program-cache.js";

const program = loadProgram(resolve("dist/bin"));
process.on("exit", program.save);
program.run();
