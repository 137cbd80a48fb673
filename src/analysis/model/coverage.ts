// What one connection failed to show.

import type { U64 } from "../../../dissectors/integers.ts";
import { type GapEvent, NEVER, type Side } from "../../wire/events.ts";
import type { ForeignProtocol } from "../../wire/foreign.ts";
import type { TlsProblem } from "../../wire/tls-problems.ts";

interface GapTally {
  count: number;
  bytes: number;
  /** The length of every gap is known. */
  exact: boolean;
  /** Of the first. */
  time: number;
  frame: number;
}

export interface SentItem {
  vbucket: number;
  seqno: U64;
  bytes: number;
}

export class Coverage {
  foreign: ForeignProtocol | null = null;
  unparsedBytes = 0;
  /** No bytes have been lost since it came into view. */
  intact = true;
  lastLoss = NEVER;
  /** Its node's log stops here, though other inputs may go on. */
  viewEnds = Number.POSITIVE_INFINITY;
  readonly gaps = new Map<GapEvent["cause"], GapTally>();
  skippedAtStart = 0;
  /** The last that decryption met. */
  tlsProblem: TlsProblem | null = null;
  /** The frame inside which a direction ended. */
  cutFrame: { from: Side; bytes: number; time: number; item: SentItem | null } | null = null;

  /** Its handshake was carried by a part of a recording, which lacks the traffic since. */
  get handshakeCarried(): boolean {
    return this.gaps.has("rotated");
  }
}
