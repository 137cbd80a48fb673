import type { U64 } from "../../../dissectors/integers.ts";
import type { Connection } from "./connection.ts";
import type { Stream, StreamRequest, Subscription } from "./stream.ts";

/** A rule that a request breaks, and its numbers. */
export interface Breach {
  rule: string;
  text: string;
}

/** The answer to a stream request that was refused or rolled back. */
export interface Denial {
  request: StreamRequest;
  status: number;
  /** Where we can see it. */
  broken: Breach | null;
  /** The server's own explanation. */
  context: string;
  rollbackTo: U64 | null;
}

/** A denial with its identical repeats. */
export interface Failure extends Denial {
  connection: Connection;
  subscription: Subscription;
  /** The latest of its repeats. */
  lastRequest: StreamRequest;
  /** The stream that the consumer was granted next. */
  next: Stream | null;
  resolved: boolean;
  count: number;
  time: number;
  lastTime: number;
  frames: number[];
}
