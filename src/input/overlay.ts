// Tells each event once where logs and captures overlap. While another input shows a logged connection better, the
// log gives only the node's statements, and they go to that other connection. Before and after, it stands by itself.
import { mark, NEVER, type OpenEvent, type WireEvent } from "../wire/events.ts";
import { type Cover, signatureOf } from "./overlaps.ts";

export interface Overlaps {
  covers: Map<string, Cover[]>;
  /** No connection of the inputs has a higher id. */
  highestId: number;
  wireEnd: number;
}

interface View {
  open: OpenEvent;
  covers: Cover[];
  /** Null while it is left out. */
  id: number | null;
  /** It closed while it was left out. */
  closed: boolean;
}

/** That a connection was still there, or went out of view, is not worth telling by itself. */
function isNews(event: WireEvent): boolean {
  if (event.type === "mark") return event.kind === "node-said" || event.vbucket !== null;
  return event.type === "data" || (event.type === "close" && event.how !== "unseen");
}

export class Overlay {
  private readonly byId = new Map<number, View>();
  private readonly bySignature = new Map<string, View>();
  private readonly covering: Set<string>;
  private spareId: number;
  private wireEnd: number;
  private events: WireEvent[] = [];

  constructor(private readonly overlaps: Overlaps) {
    this.covering = new Set([...overlaps.covers.values()].flat().map(({ by }) => by));
    this.spareId = overlaps.highestId;
    this.wireEnd = overlaps.wireEnd;
  }

  apply(events: WireEvent[]): WireEvent[] {
    this.events = [];
    for (const event of events) this.push(event);
    return this.events;
  }

  private push(event: WireEvent): void {
    if (this.wireEnd !== NEVER && event.time > this.wireEnd) {
      this.events.push(mark(this.wireEnd, "wire-ends"));
      this.wireEnd = NEVER;
    }
    if (event.type === "open") this.watch(event);
    const view = this.byId.get(event.connection ?? 0);
    if (!view) {
      this.events.push(event);
      return;
    }
    const holder = this.holderOf(view, event.time);
    if (holder === view) this.pass(view, event);
    else this.leaveOut(view, event, holder?.id ?? null);
  }

  private watch(open: OpenEvent): void {
    const signature = signatureOf(open);
    const covers = this.overlaps.covers.get(signature);
    if (!covers && !this.covering.has(signature)) return;
    const view = { open, covers: covers ?? [], id: null, closed: false };
    this.byId.set(open.connection, view);
    this.bySignature.set(signature, view);
  }

  /** Undefined if it is another that has not opened yet. */
  private holderOf(view: View, time: number): View | undefined {
    const cover = view.covers.find(({ from, until }) => time >= from && time <= until);
    if (!cover) return view;
    const other = this.bySignature.get(cover.by);
    return other && this.holderOf(other, time);
  }

  private pass(view: View, event: WireEvent): void {
    if (event.type === "open") view.id = event.connection;
    if (view.id === null) {
      if (view.closed || !isNews(event)) return;
      view.id = ++this.spareId;
      this.events.push({ ...view.open, connection: view.id, time: event.time, midstream: true });
    }
    this.events.push(view.id === event.connection ? event : { ...event, connection: view.id });
  }

  private leaveOut(view: View, event: WireEvent, holder: number | null): void {
    const { time } = event;
    if (view.id !== null) this.events.push({ type: "close", time, connection: view.id, from: "server", how: "unseen" });
    view.id = null;
    view.closed ||= event.type === "close";
    if (event.type === "mark" && event.kind === "node-said" && holder !== null)
      this.events.push({ ...event, connection: holder });
  }
}
