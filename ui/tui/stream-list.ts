// The rows of the Streams view: their order, their headings, and which is selected.
import type { Subscription } from "../../src/analysis/model/stream.ts";
import {
  consumerGroups,
  defaultOrder,
  type Group,
  inOrder,
  ORDERS,
  type Order,
  type Ranked,
  rank,
} from "../models/stream-order.ts";
import type { Overview, SubscriptionRow } from "./overview.ts";
import { Selection } from "./selection.ts";

export type StreamRow = Ranked<SubscriptionRow>;
export type Heading = Group<SubscriptionRow> & { folded: boolean };
export type Entry = StreamRow | Heading;

export const isRow = (entry: Entry | undefined): entry is StreamRow => entry !== undefined && "health" in entry;

/** Outlives an overview, and a replay's seek. */
function identity(entry: Entry): string {
  const subscription = (isRow(entry) ? entry : entry.rows[0])?.health.subscription;
  if (isRow(entry)) return `row ${subscription?.key}`;
  return `consumer ${subscription?.connection.owner?.id ?? `of ${subscription?.connection.id}`}`;
}

export class StreamList {
  readonly selection = new Selection();
  rows: StreamRow[] = [];
  entries: Entry[] = [];
  order: Order = "number";
  grouped = false;
  private ranked: StreamRow[] = [];
  private groups: Heading[] = [];
  private chosenOrder: Order | null = null;
  private readonly folded = new Set<string>();
  /** Followed by identity, since other rows may be sorted in above it. */
  private selected: string | null = null;
  private source: SubscriptionRow[] | null = null;

  get current(): Entry | undefined {
    return this.entries[this.selection.index];
  }

  update({ situation, healths, findings }: Overview): void {
    if (healths === this.source) return;
    this.source = healths;
    this.ranked = rank(situation, healths, findings);
    this.arrange();
  }

  /** Starts again from the top, where what was asked for now is. */
  nextOrder(): void {
    this.chosenOrder = ORDERS[(ORDERS.indexOf(this.order) + 1) % ORDERS.length] ?? null;
    this.selected = null;
    this.selection.index = 0;
    this.arrange();
  }

  /** Several consumers begin folded, so that all are in view. */
  toggleGroups(): void {
    const { current } = this;
    this.grouped = !this.grouped;
    const row = isRow(current) ? current : current?.rows[0];
    this.folded.clear();
    this.arrange();
    const own = this.groups.find(({ rows }) => row && rows.includes(row));
    if (this.groups.length > 1) for (const group of this.groups) this.folded.add(identity(group));
    this.select(own ?? row);
  }

  toggleFold(heading: Heading): void {
    if (!this.folded.delete(identity(heading))) this.folded.add(identity(heading));
    this.selected = identity(heading);
    this.arrange();
  }

  /** Of several rows for one vBucket, takes the most troubled. Returns whether there was one. */
  reveal(subject: Subscription | number): boolean {
    const fitting = (fits: (subscription: Subscription) => boolean): StreamRow | undefined =>
      inOrder(
        this.rows.filter(({ health }) => fits(health.subscription)),
        "trouble",
      )[0];
    const row =
      fitting((each) => each === subject || each.vbucket === subject) ??
      // The other leg stands for one that is hidden.
      fitting(
        ({ vbucket, connection }) =>
          typeof subject !== "number" && vbucket === subject.vbucket && connection === subject.connection.peer,
      );
    if (!row) return false;
    for (const group of this.groups) if (group.rows.includes(row)) this.folded.delete(identity(group));
    this.select(row);
    return true;
  }

  key(name: string): boolean {
    const moved = this.selection.key(name);
    if (moved && this.current) this.selected = identity(this.current);
    return moved;
  }

  click(y: number): boolean {
    const again = this.selection.click(y);
    if (this.current) this.selected = identity(this.current);
    return again;
  }

  private select(entry: Entry | undefined): void {
    this.selected = entry ? identity(entry) : null;
    this.arrange();
    this.selection.centreOn(this.selection.index);
    // Before the first layout the height is unknown; from the top, layout scrolls no further than it must.
    if (this.selection.top === this.selection.index) this.selection.top = 0;
  }

  private arrange(): void {
    this.order = this.chosenOrder ?? defaultOrder(this.ranked);
    this.rows = inOrder(this.ranked, this.order);
    this.groups = (this.grouped ? consumerGroups(this.rows) : []).map((group) => ({ ...group, folded: false }));
    for (const group of this.groups) group.folded = this.folded.has(identity(group));
    this.entries = this.grouped
      ? this.groups.flatMap((group) => [group, ...(group.folded ? [] : group.rows)])
      : this.rows;
    const followed = this.selected ? this.entries.findIndex((entry) => identity(entry) === this.selected) : -1;
    if (followed >= 0) this.selection.index = followed;
  }
}
