// A capture on both sides of a NAT shows each packet under two pairs of addresses. Translation leaves
// TCP's numbers alone, and each end picks its own at random, so they tell which pairs are one connection.
import { MAX_OPEN_CONNECTIONS, NAT_COPY_MICROS, NAT_RECENT_SEGMENTS } from "../../base/limits.ts";
import { otherSide, type Side } from "../../wire/events.ts";
import { Tcp } from "../../wire/tcp-ip.ts";
import type { Segment } from "./layers.ts";
import type { TcpFlow } from "./tcp-flow.ts";
import { ahead, endOf } from "./tcp-half.ts";

interface Placed {
  flow: TcpFlow;
  from: Side;
}

const IN_FLIGHT_BYTES = 1024 * 1024;
/** Tools that write captures count from about zero, for every connection alike. */
const looksRandom = (seq: number): boolean => Math.abs(seq) > 0xfffff;
const near = (a: number, b: number): boolean => Math.abs(ahead(a, b)) < IN_FLIGHT_BYTES;

const forward = (s: Segment): string => `${s.sourceHost} ${s.sourcePort} ${s.targetHost} ${s.targetPort}`;
const backward = (s: Segment): string => `${s.targetHost} ${s.targetPort} ${s.sourceHost} ${s.sourcePort}`;

/** Connections that differ only in the client's port are a client's own several, never a translation. */
function mayBeTranslated({ flow: { clientEnd, serverEnd }, from }: Placed, segment: Segment): boolean {
  const { sourceHost, targetHost, sourcePort, targetPort } = segment;
  const [client, server, port] =
    from === "client" ? [sourceHost, targetHost, targetPort] : [targetHost, sourceHost, sourcePort];
  return client !== clientEnd.host || server !== serverEnd.host || port !== serverEnd.port;
}

export class AddressTranslation {
  private readonly aliases = new Map<string, Placed>();
  /** A ring of the latest segments: start, end, acknowledgement, flags, and whether the client sent it. */
  private readonly numbers = new Int32Array(NAT_RECENT_SEGMENTS * 5);
  private readonly flows = new Array<TcpFlow | null>(NAT_RECENT_SEGMENTS).fill(null);
  private slot = 0;

  remember(flow: TcpFlow, from: Side, segment: Segment): void {
    const { numbers, slot } = this;
    numbers[slot * 5] = segment.seq;
    numbers[slot * 5 + 1] = endOf(segment);
    numbers[slot * 5 + 2] = segment.ack;
    numbers[slot * 5 + 3] = segment.flags;
    numbers[slot * 5 + 4] = from === "client" ? 1 : 0;
    this.flows[slot] = flow;
    this.slot = (slot + 1) % NAT_RECENT_SEGMENTS;
  }

  /** The connection, known under other addresses, that a segment is part of. */
  place(segment: Segment, fits: (placed: Placed) => boolean): Placed | undefined {
    const known = this.aliases.get(forward(segment));
    // Some clients repeat a SYN that was refused.
    const dials = (segment.flags & (Tcp.syn | Tcp.ack)) === Tcp.syn;
    if (known && (dials || !(known.flow.over && known.flow.id === 0)) && fits(known)) return known;
    for (let slot = 0; slot < NAT_RECENT_SEGMENTS; slot++) {
      const placed = this.match(slot, segment);
      if (!placed || !mayBeTranslated(placed, segment) || !fits(placed)) continue;
      if (this.aliases.size >= 4 * MAX_OPEN_CONNECTIONS) this.aliases.clear();
      this.aliases.set(forward(segment), placed);
      this.aliases.set(backward(segment), { flow: placed.flow, from: otherSide(placed.from) });
      return placed;
    }
    return undefined;
  }

  /** A copy of a recent segment or, since a capture may begin between two copies, its sequel or its answer. */
  private match(slot: number, segment: Segment): Placed | null {
    const flow = this.flows[slot];
    const { seq, ack, flags, time } = segment;
    if (!flow || flow.over || Math.abs(time - flow.lastTime) > NAT_COPY_MICROS || !looksRandom(seq)) return null;
    const { numbers } = this;
    const start = numbers[slot * 5] ?? 0;
    const end = numbers[slot * 5 + 1] ?? 0;
    const acked = numbers[slot * 5 + 2] ?? 0;
    const itsFlags = numbers[slot * 5 + 3] ?? 0;
    const from = numbers[slot * 5 + 4] ? "client" : "server";
    if (!(flags & itsFlags & Tcp.ack))
      return flags & Tcp.syn && flags === itsFlags && seq === start ? { flow, from } : null;
    if (near(seq, end) && near(ack, acked) && (seq === start || seq === end || ack === acked)) return { flow, from };
    const answers = near(seq, acked) && near(ack, end) && (seq === acked || ack === end);
    return answers ? { flow, from: otherSide(from) } : null;
  }
}
