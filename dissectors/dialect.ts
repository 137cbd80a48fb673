// Telling the transport draft from shipped DCP, which share opcodes 0x50 to 0x5a.
import { shippedMessage, transportDraftMessage } from "./catalog.ts";
import { Magic, Op, Status } from "./codes.ts";
import type { Frame } from "./frame.ts";
import type { Dialect, Message } from "./schema.ts";

const takes = (message: Message | undefined, frame: Frame): boolean =>
  message?.request.some((layout) => layout.extrasLength === frame.extrasLength) ?? false;

/** Whether both dialects have a request of this shape, so that only its direction tells them apart. */
export const fitsBothDialects = (frame: Frame): boolean =>
  takes(transportDraftMessage(frame.opcode), frame) && takes(shippedMessage(frame.opcode), frame);

/** The dialect that a frame proves, or null. `fromServer` is null for bytes of unknown direction. */
export function dialectShownBy(frame: Frame, fromServer: boolean | null): Dialect | null {
  const { opcode, vbucketOrStatus: status } = frame;
  if (frame.magic !== Magic.request && frame.magic !== Magic.response) return "dcp";
  if (frame.isResponse) {
    if (opcode === Op.hello) return status === Status.success ? "dcp" : null;
    // Only the draft answers 0x50 with a rollback, or 0x51 with a failover log.
    const draftAnswer =
      opcode === 0x50
        ? status === Status.rollback
        : opcode === 0x51 && status === Status.success && frame.valueLength > 0;
    return draftAnswer ? "upr-draft" : null;
  }
  if (fitsBothDialects(frame)) {
    if (fromServer === null) return null;
    return fromServer ? "upr-draft" : "dcp";
  }
  if (takes(transportDraftMessage(opcode), frame)) return "upr-draft";
  const shipped = shippedMessage(opcode);
  return shipped?.family === "dcp" && takes(shipped, frame) ? "dcp" : null;
}

/** Extras lengths of two numberings from late 2013 and early 2014 that no release had. */
const UNRELEASED_EXTRAS = new Map([
  [0x50, 4],
  [0x52, 40],
  [0x53, 40],
  [0x56, 0],
  [0x57, 28],
]);

/** Why a request that fits none of its layouts may look as it does. */
export function explainMisfit(frame: Frame, dialect: Dialect): string {
  if (frame.isResponse || frame.isPush) return "";
  const other = dialect === "dcp" ? transportDraftMessage(frame.opcode) : shippedMessage(frame.opcode);
  if (other && takes(other, frame))
    return `; it fits only ${other.name} of the ${dialect === "dcp" ? "upr-draft" : "dcp"} dialect`;
  return UNRELEASED_EXTRAS.get(frame.opcode) === frame.extrasLength
    ? "; this looks like an unrecognised pre-release numbering"
    : "";
}
