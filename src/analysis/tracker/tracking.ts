import { Status } from "../../../dissectors/codes.ts";
import type { Fields } from "../../../dissectors/schema.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { Announce } from "../model/announcements.ts";
import type { Model } from "../model/model.ts";

/** What each step of the tracker works with: the model that it changes, and the way to tell the checks. */
export interface Tracking {
  readonly model: Model;
  readonly announce: Announce;
}

/** Applies the answer to a request. */
export type OnReply = (reply: SeenFrame, answer: Fields) => void;

/** For a request whose answer changes nothing, but is still owed. */
export const NO_EFFECT: OnReply = () => {};

export const succeeded = ({ frame }: SeenFrame): boolean => frame.vbucketOrStatus === Status.success;
