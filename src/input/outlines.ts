// What a rehearsal learns of each connection, by which a log's account of it can be matched with a better one.

import { Op } from "../../dissectors/codes.ts";
import { endOfMutations } from "../../dissectors/framing/frame-parser.ts";
import { MAX_MATCHED_CONNECTIONS } from "../base/limits.ts";
import { splitAddress } from "../wire/address.ts";
import { type ConnectionListener, WireDecoder } from "../wire/decoder.ts";
import { NEVER, type OpenEvent, type WireEvent } from "../wire/events.ts";
import { sourceOf } from "../wire/sources.ts";

/** A few tell which replication a capture joined. A log must keep all of its own, as any may be among those. */
const REQUESTS_KEPT = { eachCaptured: 4, allLogged: 100_000 };

export class Outline {
  name: string | null;
  /** When it sent Open, or else came into view. */
  start: number;
  /** When it closed, or left the view. Null while it is in view. */
  end: number | null = null;
  closed = false;
  /** Its frames of DCP can be read. TLS may hide them. */
  readable = false;
  /** Stream requests with their times. The relay passes their bytes on unchanged. */
  readonly requests = new Map<string, number>();

  constructor(readonly open: OpenEvent) {
    this.name = open.log?.name ?? null;
    this.start = open.time;
  }

  /** The greater shows more. */
  get rank(): number {
    const { shows } = sourceOf(this.open);
    return Number(shows.frames) + Number(shows.data);
  }

  /** The node whose log it is in, and so whose clock timed it. */
  get logger(): string | null {
    const { log, server } = this.open;
    return log ? (log.node?.host ?? server) : null;
  }

  /** The same TCP connection has the same. The node's own address is left out, because NAT often changes it. */
  get socketKey(): string | null {
    const { client, server, midstream, log } = this.open;
    if (!sourceOf(this.open).shows.addresses || (log && midstream && !client.includes(":"))) return null;
    return `socket ${client} ${splitAddress(server).port}`;
  }

  /** A name is unique on its node. A replication's gives both nodes, and is that of both legs. */
  get nameKey(): string | null {
    const { name, open } = this;
    return name && `name ${name} ${name.startsWith("replication:") ? "" : splitAddress(open.server).host}`;
  }
}

export class Outlines {
  readonly byId = new Map<number, Outline>();
  highestId = 0;
  /** The time of the last event that is not from a log. */
  wireEnd = NEVER;
  private loggedRequests = 0;
  private readonly decoder = new WireDecoder((open) => this.listenTo(open));

  see(event: WireEvent): void {
    if (event.type === "open") this.highestId = Math.max(this.highestId, event.connection);
    if (event.type !== "open" || this.byId.size < MAX_MATCHED_CONNECTIONS) this.decoder.push(event);
    const outline = this.byId.get(event.connection ?? 0);
    const kind = event.type === "mark" ? event.kind : null;
    if (outline ? !outline.open.log : kind === "dial") this.wireEnd = Math.max(this.wireEnd, event.time);
    if (!outline || outline.closed) return;
    if (kind === "log-resumes") outline.end = null;
    if (kind === "log-ends" || event.type === "close") outline.end = event.time;
    if (event.type === "close") outline.closed = event.how !== "unseen";
  }

  private listenTo(open: OpenEvent): ConnectionListener {
    const outline = new Outline(open);
    this.byId.set(open.connection, outline);
    return {
      mutations: (bytes, start) => {
        outline.readable = true;
        return endOfMutations(bytes, start);
      },
      frame: ({ frame, time }) => {
        if (frame.opcode < Op.open || frame.opcode > Op.cache_transfer_end) return;
        outline.readable = true;
        if (frame.isResponse) return;
        if (frame.opcode === Op.open && outline.name === null)
          Object.assign(outline, { name: frame.key().toString(), start: time });
        if (frame.opcode !== Op.stream_request) return;
        const room = open.log
          ? this.loggedRequests++ < REQUESTS_KEPT.allLogged
          : outline.requests.size < REQUESTS_KEPT.eachCaptured;
        if (room) outline.requests.set(frame.bytes.toString("latin1", frame.start, frame.valueAt), time);
      },
    };
  }
}
