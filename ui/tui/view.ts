// What a view is, and what it may ask of the application.
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import type { FilterScan } from "../../src/store/filter-scan.ts";
import type { Colour, Line } from "../text/styled.ts";
import type { Overview } from "./overview.ts";
import type { Session } from "./session.ts";

export interface Size {
  width: number;
  height: number;
}

export interface Chart extends Size {
  labels: string[];
  series: { values: number[]; colour: Extract<Colour, "green" | "blue" | "red"> }[];
}

export interface ViewHost {
  readonly session: Session;
  /** Narrowed by the filter and to the chosen consumer, if there are any. */
  readonly overview: Overview;
  /** Whatever the filter or the chosen consumer hides. */
  readonly allFindings: Finding[];
  readonly scan: FilterScan | null;
  showFrame(number: number): void;
  /** Opens the timeline of a subscription, or of a vBucket, at a moment. */
  showMoment(time: number | null, subject: Subscription | number | undefined): void;
  /** Opens the story at the lines that a finding points at. */
  showLines(finding: Finding): void;
  toggleLegs(): void;
  tell(message: string): void;
  drawChart(chart: Chart): Line[];
}

export interface View {
  readonly title: string;
  /** The keys worth knowing here, for the bottom line. */
  readonly hint: string;
  /** It is taking typed text, so every key is its own. */
  readonly typing?: boolean;
  render(size: Size): Line[];
  /** Returns whether the key meant something here. */
  key(name: string): boolean;
  /** Within the view. Returns true for a click on what was selected already, which acts as Enter. */
  click(x: number, y: number): boolean;
}
