// Remembers the waits that lasted too long. The tracker need not time anything: the table of waits is
// read as the input's clock advances, just before each event that may settle one.

import { NEVER, type PathEvent, type Side, type WireEvent } from "../wire/events.ts";
import { waitsOn } from "./evidence/waits/index.ts";
import { isUnfinished } from "./evidence/waits/stream-debts.ts";
import type { Connection } from "./model/connection.ts";
import type { Model } from "./model/model.ts";
import { isOverdue, lengthOf, type Wait } from "./model/wait.ts";

/** No limit is shorter, so every wait is found before it is overdue. */
const LONGEST_STEP = 1e6;
const SHORTEST_STEP = 20_000;
/** An overdue wait is timed to within this share of its length. */
const PRECISION = 0.01;

const identityOf = ({ kind, key, since }: Wait): string => `${kind}/${key ?? ""}/${since}`;

/** Those that are no longer open, unless lost bytes may have hidden what settled them. */
function settledAmong(earlier: Wait[], current: Wait[]): Wait[] {
  const stillOpen = new Set(current.map(identityOf));
  return earlier
    .filter((wait) => !stillOpen.has(identityOf(wait)) && wait.connection.coverage.lastLoss <= wait.since)
    .map((wait) => ({ ...wait, outcome: "settled" }));
}

export class WaitLog {
  /** Oldest first. */
  settled: Wait[] = [];
  private readonly overdue = new Map<Connection, Wait[]>();
  /** For a wait that began on the other leg: when it was last seen there. Only what follows that can be the relay's doing. */
  private readonly onOtherLeg = new WeakMap<Connection, Map<string, number>>();
  private lastReading = NEVER;
  private nextReading = NEVER;

  constructor(private readonly model: Model) {}

  /** Call before the event is applied. */
  advanceTo(event: WireEvent): void {
    if (event.type !== "data" || event.time >= this.nextReading || event.time < this.lastReading)
      this.readBefore(event);
    if (event.connection !== null) this.model.awake.add(event.connection);
    this.model.answers.forget();
  }

  private readBefore(event: WireEvent): void {
    const { time } = event;
    const { connections } = this.model;
    if (time < this.lastReading && this.overdue.size > 0 && event.type !== "path")
      this.forgetHeldUp(connections.get(event.connection ?? 0));
    if (event.type === "gap") this.forgetHidden(connections.get(event.connection), event.from);
    if (time >= this.nextReading) {
      this.lastReading = time;
      this.nextReading = time + LONGEST_STEP;
      this.readAwake(time);
    }
    if (event.type === "path" && event.outage?.unseen) this.forgetBlocked(connections.get(event.connection), event);
    const closing = event.type === "close" && connections.get(event.connection);
    if (!closing || closing.closed) return;
    closing.waitsAtClose = this.read(closing, time).map((wait) => ({ ...wait, outcome: "closed" }));
    this.overdue.delete(closing);
  }

  /** Every wait that is open at `now` or was at a close, and those that were overdue before they were settled. */
  list(now: number): Wait[] {
    return [
      ...this.settled,
      ...[...this.model.connections.values()].flatMap((connection) => this.listOn(connection, now)),
    ];
  }

  listOn(connection: Connection, now: number): Wait[] {
    const forgettable = waitsOn(connection, this.model, now, false).filter(({ blame }) => blame !== "other-leg");
    if (connection.closed)
      return [...connection.waitsAtClose.filter(({ since }) => connection.coverage.lastLoss <= since), ...forgettable];
    const open = this.ownAmong(waitsOn(connection, this.model, now, true));
    return [...settledAmong(this.overdue.get(connection) ?? [], open), ...open, ...forgettable];
  }

  /** Reassembly held this connection's packets back while the clock ran on, so what it seemed to owe may have been paid. */
  private forgetHeldUp(connection: Connection | undefined): void {
    for (const leg of [connection, connection?.peer]) if (leg) this.overdue.delete(leg);
    this.nextReading = NEVER;
  }

  /** Lost bytes may have been sent at any time since the last that were seen from that end. */
  private forgetHidden(connection: Connection | undefined, from: Side): void {
    const lastSeen = connection?.endpoint(from).lastByteTime ?? 0;
    this.settled = this.settled.filter(
      (wait) => wait.connection !== connection || wait.debtor !== from || wait.kind === "tcp" || wait.until <= lastSeen,
    );
  }

  /** A receiver's capture shows only afterwards that the network had been losing what the sender seemed to owe. */
  private forgetBlocked(connection: Connection | undefined, { from, since }: PathEvent): void {
    const stands = (wait: Wait): boolean => wait.debtor !== from || since - wait.since >= wait.limit;
    if (connection) this.overdue.set(connection, this.overdue.get(connection)?.filter(stands) ?? []);
  }

  private ownAmong(waits: Wait[]): Wait[] {
    return waits.flatMap((wait) => {
      const since = this.onOtherLeg.get(wait.connection)?.get(identityOf(wait));
      return wait.blame === "other-leg"
        ? []
        : since === undefined
          ? wait
          : { ...wait, since: Math.max(since, wait.since) };
    });
  }

  private noteOtherLeg(connection: Connection, waits: Wait[], time: number): void {
    const known = this.onOtherLeg.get(connection);
    const entries = waits.flatMap((wait): [string, number][] => {
      const last = wait.blame === "other-leg" ? time : known?.get(identityOf(wait));
      return last === undefined ? [] : [[identityOf(wait), last]];
    });
    if (known || entries.length > 0) this.onOtherLeg.set(connection, new Map(entries));
  }

  /** A connection that owes nothing, and will not by time alone, is left until something happens on either leg. */
  private readAwake(time: number): void {
    const { awake, connections, lastTime } = this.model;
    const legs = new Set<Connection>();
    for (const id of awake) {
      const connection = connections.get(id);
      for (const leg of [connection, connection?.peer]) if (leg && !leg.closed) legs.add(leg);
    }
    awake.clear();
    for (const connection of [...legs].sort((a, b) => a.id - b.id)) {
      const found = waitsOn(connection, this.model, time, true);
      this.read(connection, time, found);
      if (found.length > 0 || time < lastTime || connection.openStreams.some(isUnfinished)) awake.add(connection.id);
    }
  }

  private read(connection: Connection, time: number, found = waitsOn(connection, this.model, time, true)): Wait[] {
    this.noteOtherLeg(connection, found, time);
    const open = this.ownAmong(found);
    const overdue = open.filter(isOverdue);
    for (const wait of settledAmong(this.overdue.get(connection) ?? [], open)) this.settled.push(wait);
    if (overdue.length > 0) this.overdue.set(connection, overdue);
    else this.overdue.delete(connection);
    for (const wait of open) {
      const step = isOverdue(wait) ? lengthOf(wait) * PRECISION : wait.limit - lengthOf(wait);
      if (!wait.doubtful) this.nextReading = Math.min(this.nextReading, time + Math.max(step, SHORTEST_STEP));
    }
    return open;
  }
}
