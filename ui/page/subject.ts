// What every section of the page draws from.
import type { Assessment } from "../../src/analysis/analysis.ts";
import type { Report } from "../../src/analysis/report.ts";
import { duration, isoTime } from "../../src/base/words.ts";
import { clockText } from "../text/report-style.ts";
import type { Discretion } from "./discretion.ts";
import type { Range } from "./drawing.ts";

export interface PageFacts {
  situation: Assessment;
  report: Report;
  /** From the first event to the last. */
  view: Range;
  discretion: Discretion;
  /** The inputs and the key log as a command on the page names them: without their folders. */
  names: { files: string[]; keylog?: string };
}

/** "2024-05-01 12:00:03.250 UTC". */
export const clockTime = (time: number): string => `${clockText(isoTime(time), null)} UTC`;

export const sinceStart = ({ view }: PageFacts, time: number): string => `+${duration(Math.max(0, time - view.start))}`;
