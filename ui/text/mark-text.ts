// What a mark on a vBucket's timeline says.

import { statusName } from "../../dissectors/codes.ts";
import type { SubscriptionMark } from "../../src/analysis/model/stream.ts";

export function markText(mark: SubscriptionMark): string {
  if (mark.kind === "fault") return mark.text;
  return mark.kind === "rollback"
    ? `asked from ${mark.request.start}, told to roll back to ${mark.rollbackTo}`
    : `refused with ${statusName(mark.status)}${mark.broken ? `: ${mark.broken.text}` : ""}`;
}
