import type { Side } from "../../wire/events.ts";
import type { Stream } from "./stream.ts";

/** An error in reply to a message, with its repeats. */
export interface Refusal {
  name: string;
  status: number;
  /** The replier's own explanation. */
  context: string;
  from: Side;
  time: number;
  frame: number;
}

/** The refusal of a message that is otherwise not answered, such as an item. */
export interface Rejection extends Refusal {
  stream: Stream | undefined;
  count: number;
  lastTime: number;
}
