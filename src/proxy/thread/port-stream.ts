// A byte stream between two threads, with back-pressure and half-close. It joins the proxy to a
// stand-in for a node, which a loopback port would open to every user of the machine.
import { Duplex } from "node:stream";
import type { MessagePort } from "node:worker_threads";

type Message = Uint8Array | "more" | "end";

export class PortStream extends Duplex {
  /** One write is under way at a time, and those that gather behind it go as one. */
  private written: (() => void) | null = null;
  private owesMore = false;
  private peerEnded = false;

  constructor(private readonly port: MessagePort) {
    super({ highWaterMark: 64 * 1024 });
    port.on("message", (message: Message) => this.receive(message));
    port.on("close", () => (this.peerEnded && this.writableEnded ? this.release() : this.destroy()));
  }

  override _writev(chunks: { chunk: Buffer }[], done: () => void): void {
    const bytes = new Uint8Array(chunks.reduce((sum, { chunk }) => sum + chunk.length, 0));
    let at = 0;
    for (const { chunk } of chunks) {
      bytes.set(chunk, at);
      at += chunk.length;
    }
    if (at === 0) {
      done();
      return;
    }
    this.written = done;
    this.port.postMessage(bytes, [bytes.buffer]);
  }

  override _read(): void {
    if (this.owesMore) this.port.postMessage("more");
    this.owesMore = false;
  }

  override _final(done: () => void): void {
    this.port.postMessage("end");
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.port.close();
    done(error);
  }

  private receive(message: Message): void {
    if (message === "more") {
      this.release();
    } else if (message === "end") {
      this.peerEnded = true;
      this.push(null);
    } else {
      this.owesMore = true;
      if (this.push(Buffer.from(message.buffer, message.byteOffset, message.length))) this._read();
    }
  }

  private release(): void {
    const { written } = this;
    this.written = null;
    written?.();
  }
}

/** Joins two streams both ways. One that is cut short takes the other with it. */
export function join(one: Duplex, other: Duplex): void {
  for (const [from, to] of [
    [one, other],
    [other, one],
  ] as const) {
    from.on("error", () => {}).on("close", () => (from.readableEnded && from.writableFinished) || to.destroy());
    from.pipe(to);
  }
}
