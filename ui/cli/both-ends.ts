// Acts out both ends of a capture over loopback sockets, with a real proxy between them.
import { once } from "node:events";
import { connect, createServer, type Server, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { TcpProxy } from "../../src/proxy/proxy.ts";
import { listen } from "../../src/proxy/sockets.ts";
import { type Address, LOOPBACK } from "../../src/wire/address.ts";
import { type OpenEvent, otherSide, type Side, type WireEvent } from "../../src/wire/events.ts";

export class BothEnds {
  private readonly nodes = new Map<string, { server: Server; viaProxy: Address }>();
  private readonly connections = new Map<number, Record<Side, Socket>>();

  constructor(private readonly proxy: Pick<TcpProxy, "listen">) {}

  /** Gives each recorded server a stand-in and a listener of the proxy's. */
  async prepare(events: WireEvent[]): Promise<void> {
    for (const event of events) {
      if (event.type !== "open" || this.nodes.has(event.server)) continue;
      const server = createServer({ allowHalfOpen: true, noDelay: true });
      const direct = await listen(server, { host: LOOPBACK, port: 0 });
      this.nodes.set(event.server, { server, viaProxy: await this.proxy.listen({ host: LOOPBACK, port: 0 }, direct) });
    }
  }

  /** Each event waits until the one before has arrived, so that no answer overtakes its question. */
  async play(
    events: WireEvent[],
    pauseBefore: (event: WireEvent, gap: number) => number,
    signal: AbortSignal,
  ): Promise<void> {
    let previous = events[0]?.time ?? 0;
    for (const event of events) {
      const pause = pauseBefore(event, event.time - previous);
      if (pause > 0) await sleep(pause, undefined, { signal });
      previous = event.time;
      if (event.type === "open") await this.open(event, signal);
      const ends = event.type === "data" || event.type === "close" ? this.connections.get(event.connection) : undefined;
      if (ends && event.type === "data") {
        const receiver = ends[otherSide(event.from)];
        const expected = receiver.bytesRead + event.bytes.length;
        ends[event.from].write(event.bytes);
        while (receiver.bytesRead < expected) await once(receiver, "data", { signal });
      } else if (ends && event.type === "close") {
        ends[event.from].end();
        await once(ends[otherSide(event.from)], "end", { signal });
      }
    }
  }

  close(): void {
    for (const { client, server } of this.connections.values()) for (const socket of [client, server]) socket.destroy();
    for (const { server } of this.nodes.values()) server.close();
  }

  private async open(event: OpenEvent, signal: AbortSignal): Promise<void> {
    const node = this.nodes.get(event.server);
    if (!node) return;
    const client = connect({ ...node.viaProxy, allowHalfOpen: true, noDelay: true }).on("error", () => {});
    const [server]: Socket[] = await once(node.server, "connection", { signal });
    if (server)
      this.connections.set(event.connection, {
        client: client.resume(),
        server: server.on("error", () => {}).resume(),
      });
  }
}
