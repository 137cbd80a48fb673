// Acts out both ends of a capture over loopback sockets, with a real proxy between them.
import { once } from "node:events";
import { connect, createServer, type Server, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { TcpProxy } from "../../src/proxy/proxy.ts";
import { listen } from "../../src/proxy/sockets.ts";
import { type Address, LOOPBACK } from "../../src/wire/address.ts";
import { type OpenEvent, otherSide, type Side, type WireEvent } from "../../src/wire/events.ts";

/** One event to act out, in microseconds from the start. */
interface Step {
  at: number;
  act(signal: AbortSignal): Promise<void>;
}

export class BothEnds {
  private readonly nodes = new Map<string, { server: Server; viaProxy: Address }>();
  private readonly connections = new Map<number, Record<Side, Socket>>();

  private constructor(private readonly events: WireEvent[]) {}

  /** Gives each recorded server a stand-in and a listener of the proxy's. */
  static async prepare(proxy: Pick<TcpProxy, "listen">, events: WireEvent[]): Promise<BothEnds> {
    const ends = new BothEnds(events);
    for (const event of events) {
      if (event.type !== "open" || ends.nodes.has(event.server)) continue;
      const server = createServer({ allowHalfOpen: true, noDelay: true });
      const direct = await listen(server, { host: LOOPBACK, port: 0 });
      ends.nodes.set(event.server, { server, viaProxy: await proxy.listen({ host: LOOPBACK, port: 0 }, direct) });
    }
    return ends;
  }

  /** Each step waits until the one before has arrived, so that no answer overtakes its question. */
  static async play(steps: Step[], paced: (gapMicros: number) => number, signal: AbortSignal): Promise<void> {
    let [previous, due] = [0, performance.now()];
    for (const { at, act } of steps.toSorted((a, b) => a.at - b.at)) {
      due += paced(at - previous) / 1000;
      previous = at;
      // A timer takes a millisecond at the least, which is longer than most gaps.
      const early = due - performance.now();
      if (early >= 1) await sleep(early, undefined, { signal });
      await act(signal);
    }
  }

  steps(startMicros: number): Step[] {
    const first = this.events[0]?.time ?? 0;
    return this.events.map((event) => ({
      at: startMicros + event.time - first,
      act: (signal) => this.act(event, signal),
    }));
  }

  close(): void {
    for (const { client, server } of this.connections.values()) for (const socket of [client, server]) socket.destroy();
    for (const { server } of this.nodes.values()) server.close();
  }

  private async act(event: WireEvent, signal: AbortSignal): Promise<void> {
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
