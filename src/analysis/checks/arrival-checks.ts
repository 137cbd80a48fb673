// The checks about getting a feed going.
import { handshakeFailed } from "./incidents/handshake-failed.ts";

export const ARRIVAL_CHECKS = [handshakeFailed];
