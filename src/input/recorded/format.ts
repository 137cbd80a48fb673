// Recordings. Their reader is loaded only when one is met, since it brings msgpackr with it.
import { isRecording } from "../../recording/format.ts";
import type { BinaryFormat } from "../format-reader.ts";
import { isText } from "../lines/splitter.ts";

export const recording: BinaryFormat = {
  // A head that stops before the version is all printable, and too short to tell by.
  ownsHead: (head) => isRecording(head) && !isText(head),
  reader: async (emit) => new (await import("./reader.ts")).RecordingReader(emit),
  twin: "recording",
};
