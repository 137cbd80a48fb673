import type { U64 } from "../../../dissectors/integers.ts";
import type { Connection } from "./connection.ts";
import type { Branch, StreamRequest, Subscription } from "./stream.ts";

/** A stream request that was refused or rolled back, with its identical repeats. */
export interface Failure {
  connection: Connection;
  subscription: Subscription;
  request: StreamRequest;
  status: number;
  /** The rule that the request broke, where we can see it. */
  broken: { rule: string; text: string } | null;
  /** The server's own explanation. */
  context: string;
  rollbackTo: U64 | null;
  /** The producer's log as of the success that followed. */
  failoverLog: Branch[] | null;
  resolved: boolean;
  count: number;
  time: number;
  lastTime: number;
  frames: number[];
}
