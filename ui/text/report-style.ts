// What the parts of the printed report share.
import { counted, duration, grouped } from "../../src/base/words.ts";
import { dim, type Line } from "./styled.ts";

export interface ReportStyle {
  width: number;
  verbose: boolean;
}

export const ms = (milliseconds: number): string => duration(milliseconds * 1000);
export const percent = (share: number): string => `${Math.round(100 * share)}%`;
export const known = (count: number, of: { control_only: boolean }): string =>
  of.control_only ? "unknown" : grouped(count);

export const more = (count: number, noun: string): Line[] =>
  count > 0 ? [[dim(`  and ${counted(count, `more ${noun}`)}; --verbose lists all`)]] : [];

/** To the millisecond, as servers log it, with the date only if that is not the day on which the input starts. */
export const clockText = (time: string, start: string | null): string =>
  time.slice(time.slice(0, 10) === start?.slice(0, 10) ? 11 : 0, 23).replace("T", " ");
