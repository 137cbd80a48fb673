// Remembers the waits that lasted too long. The tracker need not time anything: the table of waits is
// read as the input's clock advances, just before each event that may settle one. Each connection has its own
// schedule, so that the cost follows the events and not the number of connections that owe something.

import { Agenda } from "../base/agenda.ts";
import { NEVER, type PathEvent, type Side, type WireEvent } from "../wire/events.ts";
import { waitsOn } from "./evidence/waits/index.ts";
import type { Connection } from "./model/connection.ts";
import type { Model } from "./model/model.ts";
import { isOverdue, lengthOf, type Wait } from "./model/wait.ts";

/** No limit is shorter, so every wait is found before it is overdue. Nor does any wait take longer to show itself. */
const LONGEST_STEP = 1e6;
const SHORTEST_STEP = 20_000;
/** An overdue wait is timed to within this share of its length. */
const PRECISION = 0.01;

/** A connection on which something has happened lately. Any other is at rest, and is read before its next event. */
interface Active {
  lastEvent: number;
}

const identityOf = ({ kind, key, since }: Wait): string => `${kind}/${key ?? ""}/${since}`;

/** Those that are no longer open, unless lost bytes may have hidden what settled them. */
function settledAmong(earlier: Wait[], current: Wait[]): Wait[] {
  const stillOpen = new Set(current.map(identityOf));
  return earlier
    .filter((wait) => !stillOpen.has(identityOf(wait)) && wait.connection.coverage.lastLoss <= wait.since)
    .map((wait) => ({ ...wait, outcome: "settled" }));
}

/** How soon a wait must be read again. At rest, one that is overdue stays so, unless another connection can settle it. */
function stepOf(wait: Wait, atRest: boolean): number {
  const length = lengthOf(wait);
  if (!wait.doubtful && length < wait.limit) return wait.limit - length;
  if (atRest && !wait.shared) return Number.POSITIVE_INFINITY;
  return wait.doubtful ? Math.max(LONGEST_STEP, length * PRECISION) : length * PRECISION;
}

export class WaitLog {
  /** Oldest first. */
  settled: Wait[] = [];
  private readonly overdue = new Map<Connection, Wait[]>();
  /** For a wait that began on the other leg: when it was last seen there. Only what follows that can be the relay's doing. */
  private readonly onOtherLeg = new WeakMap<Connection, Map<string, number>>();
  private readonly active = new Map<number, Active>();
  /** When each connection is next read. The agenda also holds times that have been replaced since. */
  private readonly due = new Map<number, number>();
  private agenda = new Agenda<number>();
  private lastReading = NEVER;

  constructor(private readonly model: Model) {}

  /** Call before the event is applied. */
  advanceTo(event: WireEvent): void {
    const { time } = event;
    const active = event.type === "data" ? this.active.get(event.connection) : undefined;
    if (active && time < this.agenda.next && time >= this.lastReading && this.model.awake.size === 0)
      active.lastEvent = time;
    else this.readBefore(event);
    this.model.answers.forget();
  }

  private readBefore(event: WireEvent): void {
    const { connections, awake, lastTime } = this.model;
    const connection = connections.get(event.connection ?? 0);
    const heldUp = event.type !== "path" && this.forgetHeldUp(connection, event.time);
    // What TCP shows may be told late, and does not turn the clock back.
    const time = event.type === "path" ? Math.max(event.time, this.lastReading) : event.time;
    const ids = this.agenda.takeDue(time).filter((id) => (this.due.get(id) ?? Number.POSITIVE_INFINITY) <= time);
    for (const id of awake)
      if (this.activate(id, lastTime)) {
        this.prolong(connections.get(id), lastTime);
        ids.push(id);
      }
    awake.clear();
    if (event.connection !== null && (this.activate(event.connection, Math.max(time, lastTime)) || heldUp))
      ids.push(event.connection);
    this.readAll(ids, time);
    if (event.type === "gap") this.forgetHidden(connection, event.from);
    if (event.type === "path" && event.outage?.unseen) this.forgetBlocked(connection, event);
    if (event.type !== "close") return;
    // A close is news to the other leg, which shares the schedule.
    if (!connection?.peer) this.unschedule(event.connection);
    if (!connection || connection.closed) return;
    connection.waitsAtClose = this.read(connection, time).map((wait) => ({ ...wait, outcome: "closed" }));
    this.overdue.delete(connection);
  }

  /** Returns whether the connection was at rest. */
  private activate(id: number, lastEvent: number): boolean {
    const atRest = !this.active.has(id);
    this.active.set(id, { lastEvent });
    return atRest;
  }

  /** Another connection has changed this one without warning. What was overdue on it had stayed so until then. */
  private prolong(connection: Connection | undefined, time: number): void {
    if (connection) for (const wait of this.overdue.get(connection) ?? []) wait.until = connection.until(time);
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
  private forgetHeldUp(connection: Connection | undefined, time: number): boolean {
    if (!connection || time >= this.lastReading) return false;
    const legs = connection.peer ? [connection, connection.peer] : [connection];
    if (!legs.some((leg) => this.overdue.get(leg)?.some(({ until }) => until > time))) return false;
    for (const leg of legs) this.overdue.delete(leg);
    return true;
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

  /** The two legs of a replication share one schedule, since an event on either may settle a wait on both. */
  private readAll(ids: number[], time: number): void {
    const done = new Set<number>();
    for (const id of ids.sort((a, b) => a - b)) {
      if (done.has(id)) continue;
      this.lastReading = Math.max(this.lastReading, time);
      const peer = this.model.connections.get(id)?.peer;
      const legs = peer ? [Math.min(id, peer.id), Math.max(id, peer.id)] : [id];
      const atRest = legs.every((leg) => time - (this.active.get(leg)?.lastEvent ?? NEVER) >= LONGEST_STEP);
      let step = atRest ? Number.POSITIVE_INFINITY : LONGEST_STEP;
      for (const leg of legs) {
        const connection = this.model.connections.get(leg);
        if (!connection || connection.closed) continue;
        for (const wait of this.read(connection, time))
          if (wait.until >= time) step = Math.min(step, stepOf(wait, atRest));
      }
      for (const leg of legs) {
        done.add(leg);
        if (atRest) this.active.delete(leg);
        this.schedule(leg, time + Math.max(step, SHORTEST_STEP));
      }
    }
  }

  private schedule(id: number, time: number): void {
    if (time === Number.POSITIVE_INFINITY) this.due.delete(id);
    else if (this.due.get(id) !== time) {
      this.due.set(id, time);
      this.agenda.add(time, id);
    }
  }

  /** A flood of short connections would otherwise stay in memory until the clock had passed their readings. */
  private unschedule(id: number): void {
    this.active.delete(id);
    this.due.delete(id);
    if (this.agenda.size <= 2 * this.due.size) return;
    this.agenda = new Agenda();
    for (const [other, time] of this.due) this.agenda.add(time, other);
  }

  private read(connection: Connection, time: number): Wait[] {
    const found = waitsOn(connection, this.model, time, true);
    this.noteOtherLeg(connection, found, time);
    const open = this.ownAmong(found);
    const overdue = open.filter(isOverdue);
    for (const wait of settledAmong(this.overdue.get(connection) ?? [], open)) this.settled.push(wait);
    if (overdue.length > 0) this.overdue.set(connection, overdue);
    else this.overdue.delete(connection);
    return open;
  }
}
