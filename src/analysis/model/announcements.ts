// What the tracker tells the checks. A plain item in its place is not announced, so it costs them nothing.
import type { Message } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Connection } from "./connection.ts";
import type { PendingRequest } from "./pending-requests.ts";

/** Like the frame in it, an announcement is valid only during the call that receives it. */
export interface OnConnection {
  connection: Connection;
  seen: SeenFrame;
}

export interface Announcements {
  /** A request came from the end that may not send it. */
  wrongSender: OnConnection & { message: Message };
  /** A request on a connection whose Open has not been seen to succeed. */
  unopened: OnConnection & { message: Message };
  secondOpen: OnConnection;
  /** A message or datatype that only some connections may carry. */
  optionalMessage: OnConnection & { message: Message; streamId: number };
  /** A reply, after it has been applied to the model. */
  answered: OnConnection & { request: PendingRequest; status: number };
}

export type Announce = <Name extends keyof Announcements>(name: Name, what: Announcements[Name]) => void;
