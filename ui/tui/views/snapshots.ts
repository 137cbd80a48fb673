// One subscription's snapshots, stream by stream.
import { MarkerFlag } from "../../../dissectors/codes.ts";
import { currentSnapshot, type Snapshot } from "../../../src/analysis/model/snapshot-log.ts";
import type { Stream, Subscription } from "../../../src/analysis/model/stream.ts";
import { byteSize, counted, duration, grouped } from "../../../src/base/words.ts";
import { eventsOf } from "../../models/time-track.ts";
import { bold, dim, type Line, tinted } from "../../text/styled.ts";
import { row, rule } from "../cells.ts";
import { Selection } from "../selection.ts";
import { momentText, momentWidth } from "../time-axis.ts";
import { EVENT_GLYPHS } from "../timeline.ts";
import type { Size, ViewHost } from "../view.ts";

interface Entry {
  time: number;
  frame: number;
  line: Line;
}

/** Consecutive rows, made only when they are drawn. */
interface Section {
  count: number;
  entry(index: number): Entry;
}

const NOTED_FLAGS = ["checkpoint", "ack", "history"] as const;

const columns = (kind: string, range: string, items: string, bytes: string, took: string): string =>
  `${kind.padEnd(7)}${range.padEnd(17)} ${items.padStart(7)} ${bytes.padStart(10)} ${took.padStart(8)}  `;

function snapshotEntry({ kind, start, end, flags, time, lastTime, frame, items, bytes, complete }: Snapshot): Entry {
  const cells = columns(
    kind === "oso" ? "OSO" : kind,
    start === null ? "no range" : `${start}-${end}`,
    grouped(items),
    byteSize(bytes),
    duration(lastTime - time),
  );
  return {
    time,
    frame,
    line: [
      cells,
      tinted(complete ? "" : "incomplete ", "orange"),
      dim(NOTED_FLAGS.filter((name) => flags & MarkerFlag[name]).join(" ")),
    ],
  };
}

function opening({ request, startTime, startFrame, takeover, pastSnapshots }: Stream): Entry {
  const dropped =
    pastSnapshots.dropped > 0 ? `; its first ${counted(pastSnapshots.dropped, "snapshot")} are no longer kept` : "";
  const text = `${takeover ? "takeover stream" : "stream"} ${request ? `accepted, from seqno ${request.start}` : "began before it was seen"}`;
  return { time: startTime, frame: startFrame, line: [bold(text), dim(dropped)] };
}

function sectionsOf(subscription: Subscription, now: number): Section[] {
  const single = (entry: Entry): Section => ({ count: 1, entry: () => entry });
  const events = eventsOf(subscription).filter(({ time }) => time <= now);
  const sections: Section[] = [];
  const eventsBefore = (limit: number): void => {
    for (let next = events[0]; next && next.time < limit; next = events[0]) {
      events.shift();
      sections.push(single({ ...next, line: [EVENT_GLYPHS[next.kind], ` ${next.text}`] }));
    }
  };
  for (const stream of subscription.streams.filter(({ startTime }) => startTime <= now)) {
    const { pastSnapshots: past } = stream;
    const current = currentSnapshot(stream);
    const count = current && current.time <= now ? past.length + 1 : past.indexAt(now + 1);
    const at = (index: number): Snapshot => (index < past.length || !current ? past.at(index) : current);
    eventsBefore(stream.startTime + 1);
    sections.push(single(opening(stream)));
    for (let first = 0; first < count; ) {
      eventsBefore(at(first).time);
      const from = first;
      const limit = events[0]?.time ?? Number.POSITIVE_INFINITY;
      first = at(count - 1).time <= limit ? count : Math.max(first + 1, past.indexAt(limit + 1));
      sections.push({ count: first - from, entry: (index) => snapshotEntry(at(from + index)) });
    }
  }
  eventsBefore(Number.POSITIVE_INFINITY);
  return sections;
}

export class SnapshotList {
  private readonly selection = new Selection();
  private sections: Section[] = [];

  constructor(
    private readonly host: ViewHost,
    private readonly subscription: Subscription,
    private readonly title: string,
  ) {}

  render({ width, height }: Size): Line[] {
    const { overview } = this.host;
    const { start, now } = overview;
    const timeWidth = momentWidth(overview, 4) + 1;
    this.sections = sectionsOf(this.subscription, now);
    const total = this.sections.reduce((sum, { count }) => sum + count, 0);
    const rows = this.selection.layout(total, height - 2).map((index) => {
      const entry = this.entry(index);
      return row(
        [dim(`${momentText(overview, entry?.time ?? start, 4).padStart(timeWidth - 1)}  `), ...(entry?.line ?? [])],
        index === this.selection.index,
        width,
      );
    });
    return [
      rule(
        [
          bold(`Snapshots of ${this.title}`),
          `  ${this.subscription.connection.shows.data ? this.subscription.connection.label : `unknown: a ${this.subscription.connection.seenIn.name} does not hold them`}`,
        ],
        width,
      ),
      [dim(`${"time".padStart(timeWidth)}  ${columns("kind", "seqnos", "items", "bytes", "took")}`)],
      ...rows,
    ];
  }

  key(name: string): boolean {
    const frame = this.entry(this.selection.index)?.frame;
    if (name === "enter" && frame) this.host.showFrame(frame);
    return name === "enter" || this.selection.key(name);
  }

  click(y: number): boolean {
    return this.selection.click(y - 2);
  }

  private entry(index: number): Entry | undefined {
    let rest = index;
    for (const section of this.sections) {
      if (rest < section.count) return section.entry(rest);
      rest -= section.count;
    }
    return undefined;
  }
}
