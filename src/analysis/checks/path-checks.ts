// The checks about the path between the ends.
import { idleTimeout } from "./incidents/idle-timeout.ts";
import { largePacketsLost } from "./incidents/large-packets-lost.ts";
import { pathDead } from "./incidents/path-dead.ts";
import { resetInBetween } from "./incidents/reset-in-between.ts";

export const PATH_CHECKS = [pathDead, largePacketsLost, resetInBetween, idleTimeout];
