// What happened, with happenings that are alike and close in time added up in one entry.
import type { U64 } from "../../../dissectors/integers.ts";
import type { Fact, Measure } from "./facts.ts";
import { streamKey } from "./stream-table.ts";

/** Happenings no further apart than this are one wave, such as a request for each of many vBuckets. */
const WAVE = 500_000;
const FRAMES_KEPT = 5;
const LABELS_KEPT = 6;
/** Enough repeats to tell whether they keep a period. */
const BEATS_KEPT = 64;
/** An entry of a full journal takes in any later repeat. After this long a rest, that begins a new spell. */
const SPELL_REST = 15e6;
const NO_VBUCKET = -1;

/** One time that a fact was so. */
export interface Happening {
  time: number;
  until?: number;
  frames?: readonly number[];
  vbucket?: number | null;
  streamId?: number;
  /** For one happening that touches many. */
  vbuckets?: readonly number[];
  /** Words that do not keep happenings apart, such as a name or the node's own text. */
  label?: string;
  numbers?: { [Name in Measure]?: U64 | null };
}

interface Extent {
  least: U64;
  greatest: U64;
  total: number;
}

/** A stretch of time in which something kept happening. */
export interface Spell {
  first: number;
  last: number;
  count: number;
}

export class JournalEntry {
  count = 0;
  /** Happenings that the other leg of a replication showed too, and so are told only once. */
  echoes = 0;
  time = Number.POSITIVE_INFINITY;
  /** When the last happening began, and when any last went on. */
  lastStart = Number.NEGATIVE_INFINITY;
  until = Number.NEGATIVE_INFINITY;
  frames: number[] = [];
  labels: string[] = [];
  moreLabels = false;
  /** The replier's own text, from the first refusal. */
  says: string | null = null;
  readonly numbers = new Map<string, Extent>();
  /** The times at which it happened to the first stream that it touched. */
  beats: number[] = [];
  /** The entry in a journal that this one stands for: itself, or the first that it absorbed. */
  original: JournalEntry = this;
  /** The latest spell of each stream, among the happenings that were added to this entry itself. */
  readonly spells = new Map<number, Spell>();
  private leader: number | null = null;
  private readonly countByStream = new Map<number, number>();

  constructor(
    readonly fact: Fact,
    /** The same for equal facts. */
    readonly key: string,
  ) {}

  get vbuckets(): number[] {
    const keys = [...this.countByStream.keys()].filter((key) => key !== NO_VBUCKET);
    return [...new Set(keys.map((key) => key % streamKey(0, 1)))].sort((a, b) => a - b);
  }

  get streamIds(): number[] {
    const ids = [...this.countByStream.keys()].map((key) => Math.floor(key / streamKey(0, 1)));
    return [...new Set(ids)].filter((id) => id > 0).sort((a, b) => a - b);
  }

  /** How often it happened to any one stream, at least and at most. */
  get repeats(): { least: number; greatest: number } {
    let [least, greatest] = [Number.POSITIVE_INFINITY, 0];
    for (const count of this.countByStream.values())
      [least, greatest] = [Math.min(least, count), Math.max(greatest, count)];
    return { least, greatest };
  }

  add({ time, until = time, frames, vbucket, streamId = 0, vbuckets, label, numbers }: Happening): void {
    this.count++;
    this.cover(time, time, until);
    if (frames && this.frames.length < FRAMES_KEPT) this.addFrames(frames);
    if (label) this.addLabel(label);
    for (const each of vbuckets?.length ? vbuckets : [vbucket ?? null]) {
      const key = each === null ? NO_VBUCKET : streamKey(each, streamId);
      this.countByStream.set(key, (this.countByStream.get(key) ?? 0) + 1);
      const spell = this.spells.get(key);
      if (spell && time - spell.last <= SPELL_REST) Object.assign(spell, { last: time, count: spell.count + 1 });
      else this.spells.set(key, { first: time, last: time, count: 1 });
      this.leader ??= key;
      if (key === this.leader && this.beats.length < BEATS_KEPT) this.beats.push(time);
    }
    for (const [name, value] of numbers ? Object.entries(numbers) : [])
      if (value !== null && value !== undefined) this.widen(name, value, value, Number(value));
  }

  absorb(other: JournalEntry): this {
    if (this.count === 0) this.original = other.original;
    this.count += other.count;
    this.echoes += other.echoes;
    this.cover(other.time, other.lastStart, other.until);
    this.addFrames(other.frames);
    for (const label of other.labels) this.addLabel(label);
    this.moreLabels ||= other.moreLabels;
    this.says ??= other.says;
    for (const [key, count] of other.countByStream)
      this.countByStream.set(key, (this.countByStream.get(key) ?? 0) + count);
    this.leader ??= other.leader;
    if (other.leader === this.leader && this.beats.length < BEATS_KEPT)
      this.beats = [...this.beats, ...other.beats].sort((a, b) => a - b).slice(0, BEATS_KEPT);
    for (const [name, { least, greatest, total }] of other.numbers) this.widen(name, least, greatest, total);
    return this;
  }

  private cover(time: number, lastStart: number, until: number): void {
    this.time = Math.min(this.time, time);
    this.lastStart = Math.max(this.lastStart, lastStart);
    this.until = Math.max(this.until, until);
  }

  private addFrames(frames: readonly number[]): void {
    const all = new Set([...this.frames, ...frames.filter((frame) => frame > 0)]);
    this.frames = [...all].sort((a, b) => a - b).slice(0, FRAMES_KEPT);
  }

  private addLabel(label: string): void {
    if (this.labels.includes(label)) return;
    if (this.labels.length < LABELS_KEPT) this.labels.push(label);
    else this.moreLabels = true;
  }

  private widen(name: string, least: U64, greatest: U64, total: number): void {
    const extent = this.numbers.get(name);
    if (!extent) {
      this.numbers.set(name, { least, greatest, total });
      return;
    }
    if (least < extent.least) extent.least = least;
    if (greatest > extent.greatest) extent.greatest = greatest;
    extent.total += total;
  }
}

export class Journal {
  readonly entries: JournalEntry[] = [];
  private latest: Map<string, JournalEntry> | null = null;

  /** Past `capacity` entries, a fact joins its latest entry however old that is. Nothing goes uncounted. */
  constructor(private readonly capacity: number) {}

  note(fact: Fact, happening: Happening): JournalEntry {
    const entry = this.entryFor(fact, happening.time);
    entry.add(happening);
    return entry;
  }

  private entryFor(fact: Fact, time: number): JournalEntry {
    const key = Object.values(fact).join("\n");
    this.latest ??= new Map();
    const latest = this.latest.get(key);
    if (latest && (time - latest.lastStart <= WAVE || this.entries.length >= this.capacity)) return latest;
    if (!latest && this.latest.size >= this.capacity && fact.kind !== "overflow")
      return this.entryFor({ kind: "overflow", of: fact.kind }, time);
    const entry = new JournalEntry(fact, key);
    this.entries.push(entry);
    this.latest.set(key, entry);
    return entry;
  }
}
