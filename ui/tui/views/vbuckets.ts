// View 3: every vBucket as one cell, showing the worst that any consumer has of it.
import { USUAL_VBUCKETS } from "../../../dissectors/codes.ts";
import { byConsumer, HEALTH_STATES, type Health, type HealthState } from "../../../src/analysis/evidence/health.ts";
import { groupBy } from "../../../src/base/collections.ts";
import { markText } from "../../text/mark-text.ts";
import { bold, dim, HEALTH_COLOUR, type Line, type Span, tinted } from "../../text/styled.ts";
import { emptyView, lineWidth, rule } from "../cells.ts";
import { Selection } from "../selection.ts";
import type { Size, View, ViewHost } from "../view.ts";

const GROUP = 8;
const LABEL_WIDTH = 6;
const GLYPHS: Record<HealthState, string> = {
  refused: "R",
  stalled: "S",
  ended: "E",
  disconnected: "D",
  moving: "T",
  backfilling: "▓",
  streaming: "●",
  idle: "○",
  unknown: "?",
  moved: "→",
  closed: "×",
};

const glyph = (state: HealthState): Span => ({
  text: GLYPHS[state],
  colour: HEALTH_COLOUR[state],
  inverse: state === "refused" || state === "stalled" || state === "ended",
  bold: state === "moving",
});
const severity = ({ state }: Health): number => HEALTH_STATES.indexOf(state);

function legend(worst: Health[], width: number): Line[] {
  const lines: Line[] = [[" "]];
  for (const state of HEALTH_STATES) {
    const count = worst.filter((health) => health.state === state).length;
    const entry = [glyph(state), ` ${count} ${state}   `];
    if (count === 0) continue;
    if (lineWidth([...(lines.at(-1) ?? []), ...entry]) > width) lines.push([" "]);
    lines.at(-1)?.push(...entry);
  }
  return lines;
}

function describe({ subscription, state, lastSeqno, lag }: Health): Line {
  const why = subscription.refusal
    ? markText(subscription.refusal)
    : state === "ended"
      ? subscription.latest?.endReason
      : null;
  const facts = [
    why,
    lastSeqno !== null && `seqno ${lastSeqno}`,
    lag && `lag ${lag}`,
    subscription.streamId && `stream ID ${subscription.streamId}`,
  ].filter(Boolean);
  return [
    " ",
    tinted(state.padEnd(13), HEALTH_COLOUR[state]),
    `${facts.join(", ")}  `,
    dim(subscription.connection.label),
  ];
}

export class VbucketsView implements View {
  readonly title = "vBuckets";
  readonly hint = "n next in trouble  o consumer  Enter timeline";
  private readonly rows = new Selection();
  private cursor: number | null = null;
  private grid = { columns: 64, cellWidth: 1, count: USUAL_VBUCKETS };

  constructor(private readonly host: ViewHost) {}

  private byVbucket(): Map<number, Health[]> {
    const current = [...byConsumer(this.host.overview.healths).values()].flat();
    current.sort((a, b) => severity(a) - severity(b));
    return groupBy(current, ({ subscription }) => subscription.vbucket);
  }

  show(vbucket: number): void {
    this.cursor = vbucket;
  }

  render(size: Size): Line[] {
    const healths = this.byVbucket();
    if (healths.size === 0)
      return emptyView(this.host, size, "No vBucket has a stream.", "Press 6 to see what the input holds.");
    const count = [...healths.keys()].reduce((most, vbucket) => Math.max(most, vbucket + 1), USUAL_VBUCKETS);
    const tall = size.height >= 40 && size.width >= 140;
    const [columns, cellWidth] = tall ? [32, 4] : [64, size.width >= 142 ? 2 : 1];
    this.grid = { columns, cellWidth, count };
    // It opens on the vBucket that is worst off.
    this.cursor ??= healths.keys().next().value ?? 0;
    const key = legend(
      [...healths.values()].flatMap((own) => own.slice(0, 1)),
      size.width,
    );
    this.rows.index = Math.floor(this.cursor / columns);
    const visible = this.rows.layout(Math.ceil(count / columns), size.height - key.length - 3);
    const lines = visible.map((index): Line => {
      const cells = Array.from({ length: columns }, (_, column): Line => {
        const vbucket = index * columns + column;
        const state = healths.get(vbucket)?.[0]?.state;
        const cell = state ? glyph(state) : dim("·");
        const gap = " ".repeat(cellWidth - 1 + Number(column % GROUP === GROUP - 1));
        return [vbucket === this.cursor ? { text: cell.text, inverse: true, bold: true } : cell, gap];
      });
      return [
        index === this.rows.index
          ? bold(`▸${String(index * columns).padStart(4)} `)
          : dim(`${String(index * columns).padStart(5)} `),
        ...cells.flat(),
      ];
    });
    const own = healths.get(this.cursor);
    return [
      ...lines,
      ...key,
      rule([bold(`vb ${this.cursor}`)], size.width),
      ...(own?.map(describe) ?? [[dim(" The input has no stream of this vBucket.")]]),
    ];
  }

  key(name: string): boolean {
    const { columns, count } = this.grid;
    const cursor = this.cursor ?? 0;
    const steps = new Map([
      ["left", -1],
      ["right", 1],
      ["up", -columns],
      ["down", columns],
      ["pageup", -8 * columns],
      ["pagedown", 8 * columns],
      ["home", -count],
      ["end", count],
    ]);
    const step = steps.get(name);
    if (step !== undefined) this.cursor = Math.max(0, Math.min(cursor + step, count - 1));
    else if (name === "enter") this.host.showMoment(null, this.byVbucket().get(cursor)?.[0]?.subscription);
    else if (name === "n") this.goToTrouble(cursor);
    else return false;
    return true;
  }

  click(x: number, y: number): boolean {
    const { columns, cellWidth } = this.grid;
    const groupWidth = GROUP * cellWidth + 1;
    const offset = x - LABEL_WIDTH;
    const column =
      Math.floor(offset / groupWidth) * GROUP + Math.min(GROUP - 1, Math.floor((offset % groupWidth) / cellWidth));
    const before = this.cursor;
    this.rows.click(y);
    if (offset < 0 || column >= columns || this.rows.index !== this.rows.top + y) return false;
    this.cursor = this.rows.index * columns + column;
    return this.cursor === before;
  }

  private goToTrouble(cursor: number): void {
    const troubled = this.host.overview.healths
      .filter(({ state }) => glyph(state).inverse)
      .map(({ subscription }) => subscription.vbucket)
      .sort((a, b) => a - b);
    this.cursor = troubled.find((vbucket) => vbucket > cursor) ?? troubled[0] ?? cursor;
    if (troubled.length === 0) this.host.tell("No vBucket is refused, stalled or ended.");
  }
}
