// Dissecting bytes that come from no connection, such as pasted hex.
import { ContextTracker, type DecodeOverrides } from "../../dissectors/context-tracker.ts";
import { type DissectionTree, dissectTree } from "../../dissectors/dissect.ts";
import { Frame, HEADER_BYTES } from "../../dissectors/frame.ts";
import { FrameParser } from "../../dissectors/framing/frame-parser.ts";
import { framingFault } from "../../dissectors/header.ts";
import { describeProblem } from "../../dissectors/reader.ts";
import { UserError } from "../base/errors.ts";

export interface LooseOptions extends DecodeOverrides {
  keepSecrets?: boolean;
}

/** The first byte starts a frame. Whatever follows the last whole frame is reported as a problem, never dropped. */
export function dissectLoose(bytes: Buffer, options: LooseOptions = {}): DissectionTree[] {
  const tracker = new ContextTracker(false, options);
  const dissections: DissectionTree[] = [];
  let used = 0;
  const add = (frame: Frame): void => {
    // Whoever pastes an unknown message has its bytes already, and wants to see them.
    const context = { ...tracker.observe(frame, null), carriesDcp: true };
    dissections.push(dissectTree(frame, context, options.keepSecrets));
    used += frame.length;
  };
  const parser = new FrameParser(
    { frame: (frame) => add(Frame.of(frame.raw())), unparsed() {} },
    { resynchronise: false },
  );
  parser.push(bytes);
  if (used > bytes.length)
    dissections.at(-1)?.problems.push({
      field: "body_length",
      offset: 8,
      message: `truncated: the last ${used - bytes.length} bytes are not here`,
    });
  const rest = bytes.subarray(used);
  if (rest.length === 0) return dissections;
  const fault = framingFault(rest, 0);
  if (rest.length >= HEADER_BYTES && fault?.field !== "magic") {
    add(Frame.of(rest));
    return dissections;
  }
  const why = fault
    ? describeProblem(fault)
    : `truncated: a header has ${HEADER_BYTES} bytes, but only ${rest.length} are here`;
  const last = dissections.at(-1);
  if (!last) throw new UserError(`these bytes are not a memcached binary frame (${why})`);
  last.problems.push({
    field: "next_frame",
    offset: last.frame.length,
    message: `${rest.length} more bytes follow and are not a frame (${why})`,
  });
  return dissections;
}
