// A refusal is a reply with an error status. A rollback is one too.
import type { U64 } from "../../../dissectors/integers.ts";
import type { Side } from "../../wire/events.ts";
import type { Connection } from "./connection.ts";
import type { Stream, StreamRequest, Subscription } from "./stream.ts";

export interface Refusal {
  /** Of the message that it refuses. */
  name: string;
  status: number;
  /** The replier's own explanation. */
  context: string;
  from: Side;
  time: number;
  frame: number;
}

/** A rule that a request breaks, and its numbers. */
export interface BrokenRule {
  rule: string;
  text: string;
}

/** The refusal of a stream request. */
export interface StreamRefusal extends Refusal {
  request: StreamRequest;
  /** Where we can see it. */
  broken: BrokenRule | null;
  rollbackTo: U64 | null;
}

/** A refusal with its identical repeats. Its time and frame are the first one's. */
interface Repeated {
  count: number;
  lastTime: number;
}

/** A stream request that was refused once or more. */
export interface RefusedRequest extends StreamRefusal, Repeated {
  connection: Connection;
  subscription: Subscription;
  /** The latest of its repeats. */
  lastRequest: StreamRequest;
  /** The stream that the consumer was granted next. */
  next: Stream | null;
  resolved: boolean;
  frames: number[];
}

/** A message that is answered only when it is refused, such as an item. */
export interface RefusedMessage extends Refusal, Repeated {
  stream: Stream | undefined;
}
