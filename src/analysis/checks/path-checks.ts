// The checks about the path between the ends.
import { pathDead } from "./incidents/path-dead.ts";

export const PATH_CHECKS = [pathDead];
