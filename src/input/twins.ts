// Connections that both a capture and a recording hold. A recording has no TCP numbers, and its bytes
// may be blanked, so they are matched one to one by addresses, times and sizes.
import { MAX_MATCHED_CONNECTIONS } from "../base/limits.ts";
import type { Spans } from "../base/spans.ts";
import { spansBy } from "../base/spans.ts";
import type { OpenEvent, WireEvent } from "../wire/events.ts";
import type { Survey } from "./survey.ts";

const OPENS_WITHIN_MICROS = 1e6;
/** A proxy passes bytes on sooner than this. */
const FORWARDS_WITHIN_MICROS = 50_000;

interface Outline {
  open: OpenEvent;
  recorded: boolean;
  client: number;
  server: number;
  firstByte: number;
  lastByte: number;
}

const size = ({ client, server }: Outline): number => client + server;
const apart = (a: Outline, b: Outline): number =>
  Math.abs(a.firstByte - b.firstByte) + Math.abs(a.lastByte - b.lastByte);

const sizesOf = ({ client, server }: Outline): string => `${client} ${server}`;
const lifeOf = ({ open, lastByte }: Outline) => [open.time, Math.max(open.time, lastByte)] as const;
const near = (outlines: Spans<Outline>, [from, to]: readonly [number, number], within: number): Outline[] => [
  ...outlines.where(
    (start) => start <= to + within,
    (end) => end >= from - within,
  ),
];

/** The connection that was converted, or the client's to the proxy. */
function sameEnds(recorded: Outline, captured: Outline): boolean {
  const [ours, theirs] = [recorded.open, captured.open];
  if (theirs.client !== ours.client || theirs.server !== (ours.proxy ?? ours.server)) return false;
  if (!ours.midstream && !theirs.midstream) return Math.abs(ours.time - theirs.time) < OPENS_WITHIN_MICROS;
  return ours.time <= captured.lastByte + FORWARDS_WITHIN_MICROS && theirs.time <= recorded.lastByte;
}

/** The proxy's own connection to the node, whose port the recording does not hold. `front` is the client's, if captured. */
function relays(recorded: Outline, captured: Outline, front: Outline | undefined): boolean {
  if (recorded.open.proxy === null || captured.open.server !== recorded.open.server) return false;
  return [recorded, front ?? recorded].some(
    (like) =>
      like.client === captured.client &&
      like.server === captured.server &&
      apart(like, captured) < 2 * FORWARDS_WITHIN_MICROS,
  );
}

export class Twins {
  private readonly outlines = new Map<number, Outline>();
  private readonly kinds = new Map<number, Survey["twin"]>();

  /** Says what kind of input a connection will come from. */
  expect(id: number, kind: Survey["twin"]): void {
    if (kind && this.kinds.size < MAX_MATCHED_CONNECTIONS) this.kinds.set(id, kind);
  }

  see(event: WireEvent): void {
    if (event.type === "open" && this.kinds.has(event.connection)) {
      const { time } = event;
      const recorded = this.kinds.get(event.connection) === "recording";
      const outline = { open: event, recorded, client: 0, server: 0, firstByte: time, lastByte: time };
      this.outlines.set(event.connection, outline);
    }
    if (event.type !== "data" && event.type !== "gap") return;
    const outline = this.outlines.get(event.connection);
    if (!outline) return;
    if (size(outline) === 0) outline.firstByte = event.time;
    outline.lastByte = event.time;
    outline[event.from] += event.type === "data" ? event.bytes.length : (event.length ?? 0);
  }

  /** The ids of the copies to leave out, and how many connections had one. The recording's is kept unless it shows less. */
  copies(): { ids: Set<number>; connections: number } {
    const all = [...this.outlines.values()];
    const recordings = all.filter(({ recorded }) => recorded);
    const captures = all.filter(({ recorded }) => !recorded).sort((a, b) => a.firstByte - b.firstByte);
    const byClient = spansBy(captures, ({ open }) => open.client, lifeOf);
    const bySize = spansBy(captures, sizesOf, ({ firstByte }) => [firstByte, firstByte]);
    const taken = new Set<Outline>();
    const take = (recorded: Outline, candidates: Outline[]): Outline | undefined => {
      const [found] = candidates
        .filter((each) => !taken.has(each))
        .sort((a, b) => apart(recorded, a) - apart(recorded, b));
      if (found) taken.add(found);
      return found;
    };
    const fronts = recordings.map((each) => {
      const meanwhile = near(byClient(each.open.client), lifeOf(each), OPENS_WITHIN_MICROS);
      return take(
        each,
        meanwhile.filter((other) => sameEnds(each, other)),
      );
    });
    const ids = new Set<number>();
    let connections = 0;
    for (const [index, recorded] of recordings.entries()) {
      const front = fronts[index];
      const alike = [recorded, front ?? recorded].flatMap((like) =>
        near(bySize(sizesOf(like)), [like.firstByte, like.firstByte], 2 * FORWARDS_WITHIN_MICROS),
      );
      const back = take(
        recorded,
        alike.filter((other) => relays(recorded, other, front)),
      );
      const views = [recorded, front, back].filter((view) => view !== undefined);
      const longer = (view: Outline): boolean =>
        size(view) > size(recorded) && apart(view, recorded) > FORWARDS_WITHIN_MICROS;
      const kept = views.find(longer) ?? recorded;
      for (const view of views) if (view !== kept) ids.add(view.open.connection);
      if (views.length > 1) connections++;
    }
    return { ids, connections };
  }
}
