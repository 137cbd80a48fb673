import type { Dissection } from "../../../dissectors/dissect.ts";
import { refusedWith } from "../../analysis/evidence/phrases.ts";
import { PendingRequests } from "../../analysis/model/pending-requests.ts";
import { errorContext } from "../../wire/error-context.ts";
import { otherSide } from "../../wire/events.ts";
import type { RecordedFrame } from "../recorded-frames.ts";

/** Each recorded request's recorded answer, for the requests that are always answered. */
export function pairAnswers(frames: RecordedFrame[]): Map<RecordedFrame, RecordedFrame> {
  const pending = { client: new PendingRequests<RecordedFrame>(), server: new PendingRequests<RecordedFrame>() };
  const answers = new Map<RecordedFrame, RecordedFrame>();
  for (const recorded of frames) {
    const { frame, from, message } = recorded;
    const request = frame.isResponse ? pending[otherSide(from)].take(frame) : undefined;
    if (request) answers.set(request, recorded);
    if (
      !frame.isResponse &&
      !recorded.stream &&
      message?.name !== "buffer_ack" &&
      message?.name !== "seqno_acknowledged"
    )
      pending[from].add(frame, recorded);
  }
  return answers;
}

/** Its status, with the node's own words. */
export const answerText = ({ frame, fields }: Dissection): string =>
  refusedWith(frame.vbucketOrStatus, errorContext(fields));

export interface Played {
  requests: number;
  items: number;
  /** In the order of their frames. Empty when the node behaved as recorded. */
  differences: { frame: number; text: string }[];
}
