// Each vBucket's streams over time, trouble first. Many that fared alike are drawn over each other as one row.

import { distinctSubscriptions } from "../../src/analysis/evidence/health.ts";
import { groupBy, sum } from "../../src/base/collections.ts";
import { PAGE_LIMITS } from "../../src/base/limits.ts";
import { counted, duration, vbucketList } from "../../src/base/words.ts";
import type { Stretch } from "../models/hold-ups.ts";
import { inOrder, type Ranked, rank } from "../models/stream-order.ts";
import { type TimeTrack, type TrackEvent, timeTrack } from "../models/time-track.ts";
import { shownHealth } from "../text/shown-state.ts";
import { stateWord } from "./consumers.ts";
import {
  bar,
  drawnRow,
  legend,
  letters,
  type Paint,
  positionOf,
  type Range,
  swatch,
  type Tone,
  timeAxis,
} from "./drawing.ts";
import { html, leftOut, type Markup, type Section, within } from "./markup.ts";
import type { PageFacts } from "./subject.ts";

const BUDGET = { items: PAGE_LIMITS.timelines, bytes: 700_000 };
/** More rows than this with one state and one finding are folded. */
const MOST_ALIKE = 8;
/** A row is drawn in this many cells, which bounds its size. */
const CELLS = 240;
/** Events closer than this, in percent, are written side by side. */
const EVENT_ROOM = 6;

const ofKinds =
  (...kinds: string[]) =>
  ({ snapshots }: TimeTrack): Stretch[] =>
    snapshots.filter(({ kind }) => kinds.includes(kind));

/** Back to front. */
const LAYERS: [meaning: string, Paint, (track: TimeTrack) => Stretch[]][] = [
  ["stream open", ["line", "grey"], ({ streams }) => streams],
  ["loop", ["falling", "purple"], ({ loops }) => loops],
  ["state change in progress", ["dotted", "orange"], ({ stateChanges }) => stateChanges],
  ["memory snapshots", ["solid", "green"], ofKinds("memory", "draft")],
  ["backfill", ["rising", "blue"], ofKinds("disk", "oso")],
  ["waited too long", ["crossed", "red"], ({ waits }) => waits],
];

/** An event's own text is never shown: that of a fault may name a key. */
const SIGNS: Record<TrackEvent["kind"] | "cut", [letter: string, Tone, meaning: string]> = {
  rollback: ["R", "orange", "rollback"],
  refused: ["!", "red", "refusal"],
  fault: ["F", "purple", "injected fault"],
  pending: ["P", "orange", "change to pending"],
  active: ["A", "green", "change to active"],
  cut: ["?", "orange", "cut snapshot"],
  closed: ["×", "grey", "close"],
  ended: ["E", "grey", "requested end"],
  dropped: ["D", "red", "unrequested end"],
};
type Sign = keyof typeof SIGNS;

function stretches(view: Range, tracks: TimeTrack[]): { shapes: Markup[]; used: Set<number> } {
  const cells: number[] = Array(CELLS).fill(-1);
  const cellOf = (time: number): number => Math.min(CELLS - 1, Math.floor((positionOf(view, time) * CELLS) / 100));
  for (const [layer, [, , pick]] of LAYERS.entries())
    for (const { from, to } of tracks.flatMap(pick)) cells.fill(layer, cellOf(from), cellOf(to) + 1);
  const starts = [...cells.keys()].filter((cell) => cells[cell] !== cells[cell - 1]);
  const shapes = starts.flatMap((start, run) => {
    const paint = LAYERS[cells[start] ?? -1]?.[1];
    return paint ? bar({ start: 0, end: CELLS }, { start, end: starts[run + 1] ?? CELLS }, paint) : [];
  });
  return { shapes, used: new Set(cells) };
}

function signs(view: Range, events: { kind: Sign; time: number }[]): Markup[] {
  const clusters: { place: number; kinds: Set<Sign> }[] = [];
  for (const { kind, time } of events.toSorted((a, b) => a.time - b.time)) {
    const [place, last] = [positionOf(view, time), clusters.at(-1)];
    if (last && place - last.place < EVENT_ROOM) last.kinds.add(kind);
    else clusters.push({ place, kinds: new Set([kind]) });
  }
  return clusters.map(({ place, kinds }) =>
    letters(
      place,
      [...kinds].map((kind) => html`<tspan class="${SIGNS[kind][1]}">${SIGNS[kind][0]}</tspan>`),
    ),
  );
}

/** `used` gathers what the legend has to explain. */
function timeline({ situation, view }: PageFacts, rows: Ranked[], used: Set<number | Sign>): Markup {
  const subscriptions = rows.map(({ health }) => health.subscription);
  const scale = { from: view.start, to: view.end, steps: CELLS };
  const tracks = subscriptions.map((subscription) => timeTrack(situation, subscription, scale));
  const events = tracks.flatMap((track): { kind: Sign; time: number }[] => [
    ...track.events,
    ...track.snapshots.filter(({ cut }) => cut).map(({ to }) => ({ kind: "cut" as const, time: to })),
  ]);
  const drawn = stretches(view, tracks);
  const kinds = groupBy(events, ({ kind }) => kind);
  for (const each of [...drawn.used, ...kinds.keys()]) used.add(each);
  const waits = tracks.flatMap((track) => track.waits);
  const streams = subscriptions.flatMap((subscription) => subscription.streams);
  const words = [
    counted(streams.length, "stream"),
    streams.every(({ connection }) => connection.shows.data) &&
      `${counted(sum(streams.map(({ snapshots }) => snapshots)), "snapshot")}, ${counted(sum(streams.map(({ items }) => items)), "item")}`,
    waits.length > 0 && `waited for ${duration(waits.reduce((most, { from, to }) => Math.max(most, to - from), 0))}`,
    tracks.some(({ loops }) => loops.length > 0) && "in a loop",
    ...[...kinds].map(([kind, { length }]) => `${SIGNS[kind][2]}: ${length}`),
  ];
  const { health, finding } = rows[0] ?? {};
  const streamId = rows.length === 1 && health?.subscription.streamId;
  const label = html`${vbucketList(subscriptions.map(({ vbucket }) => vbucket))}${streamId ? `, stream ${streamId}` : ""}
    ${health && stateWord(health.state)}
    ${finding && html`<small class="whole">finding ${situation.findings.indexOf(finding) + 1}</small>`}
    ${rows.length > 1 && html`<small class="whole">${counted(rows.length, "row")} combined</small>`}`;
  return drawnRow(label, words.filter(Boolean).join("; "), [drawn.shapes, signs(view, events)]);
}

const headingOf = ({ health }: Ranked): string =>
  `${health.subscription.connection.label} on ${health.subscription.connection.node}`;

export function timelinesSection(subject: PageFacts): Section | null {
  const { situation, view } = subject;
  const healths = distinctSubscriptions(situation.model).map((subscription) => shownHealth(situation, subscription));
  if (healths.length === 0) return null;
  const ordered = inOrder(rank(situation, healths, situation.findings), "trouble");
  const folded = [...groupBy(ordered, headingOf)].flatMap(([heading, own]) =>
    [...groupBy(own, ({ health, finding }) => `${health.state}/${finding?.key}`).values()]
      .flatMap((alike) => (alike.length > MOST_ALIKE ? [alike] : alike.map((one) => [one])))
      .map((rows, index) => ({ rows, heading: index === 0 && heading })),
  );
  const used = new Set<number | Sign>();
  const drawn = within(
    BUDGET,
    folded,
    ({ rows, heading }) => html`${heading && html`<h3>${heading}</h3>`}${timeline(subject, rows, used)}`,
  );
  const key = legend([
    ...LAYERS.flatMap(([meaning, paint], layer): [Markup, string][] =>
      used.has(layer) ? [[swatch(paint), meaning]] : [],
    ),
    ...Object.entries(SIGNS).flatMap(([kind, [letter, tone, meaning]]): [Markup, string][] =>
      used.has(kind as Sign) ? [[html`<b class="${tone}">${letter}</b>`, meaning]] : [],
    ),
  ]);
  const rest = leftOut(
    sum(folded.slice(drawn.length).map(({ rows }) => rows.length)),
    "timeline",
    "; the consumers with the worst problems come first",
  );
  return { id: "timelines", title: "Timelines", body: html`${key}${timeAxis(view, view.start)}${drawn}${rest}` };
}
