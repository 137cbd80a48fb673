// One client across its connections, nodes and reconnections. In a replication it is the destination node.

import { NEVER } from "../../wire/events.ts";
import type { Connection } from "./connection.ts";
import type { Stream, Subscription } from "./stream.ts";
import { streamKey } from "./stream-table.ts";

export class Consumer {
  /** Oldest first. */
  readonly connections = new Set<Connection>();
  /** Where its connections have come from. */
  readonly hosts: string[] = [];
  /** What the connections of its latest run share, and no other client's do. */
  identity: string | null = null;
  name: string | null = null;
  /** Its last stream of each vBucket, on whichever node, by `consumerKeyOf`. */
  readonly latestStreams = new Map<number, Stream>();
  /** The newest connection of each node and leg. */
  private readonly newest = new Map<string, Connection>();

  /** It may still hold some that have closed. */
  readonly #unclosed = new Set<Connection>();

  constructor(
    readonly id: number,
    /** What its connections share with those of a restart, and perhaps with other clients. Null if nothing was seen. */
    readonly family: string | null,
  ) {}

  get connected(): boolean {
    for (const connection of this.#unclosed)
      if (connection.closed) this.#unclosed.delete(connection);
      else return true;
    return false;
  }

  /** The last moment at which it could have spoken. */
  until(now: number): number {
    let last = NEVER;
    for (const connection of this.connections) last = Math.max(last, connection.until(now));
    return last;
  }

  /** The connection that this one would replace. */
  predecessorOf(connection: Connection): Connection | undefined {
    return this.newest.get(slotOf(connection));
  }

  add(connection: Connection): void {
    connection.owner = this;
    this.connections.add(connection);
    this.#unclosed.add(connection);
    if (!this.hosts.includes(connection.host)) this.hosts.push(connection.host);
    this.newest.set(slotOf(connection), connection);
  }

  remove(connection: Connection): void {
    this.connections.delete(connection);
    this.#unclosed.delete(connection);
    if (this.predecessorOf(connection) === connection) this.newest.delete(slotOf(connection));
  }
}

const slotOf = ({ node, producer, route }: Connection): string => `${node}/${producer}/${route?.source ?? ""}`;

/** The two legs of a replication each have their own streams. */
export const consumerKeyOf = ({ vbucket, streamId, connection }: Subscription): number =>
  streamKey(vbucket, streamId) * 2 + Number(connection.producer === "client");
