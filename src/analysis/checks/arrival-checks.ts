// The checks about getting a feed going.
import { connectFailed } from "./incidents/connect-failed.ts";
import { handshakeFailed } from "./incidents/handshake-failed.ts";
import { noStreamRequested } from "./incidents/no-stream-requested.ts";

export const ARRIVAL_CHECKS = [connectFailed, handshakeFailed, noStreamRequested];
