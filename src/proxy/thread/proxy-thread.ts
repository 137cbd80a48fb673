// The proxy as the main thread sees it: it forwards on a thread of its own, so that drawing and
// analysis add nothing to a round trip, and what it forwarded reaches the tap a little later.

import type { Worker } from "node:worker_threads";
import { systemClock } from "../../base/clock.ts";
import { causeOf, UserError } from "../../base/errors.ts";
import { MAX_UNANALYSED_BYTES } from "../../base/limits.ts";
import { startThread } from "../../base/threads.ts";
import type { Address } from "../../wire/address.ts";
import { FaultRule } from "../fault-rules.ts";
import type { Upstream } from "../proxy.ts";
import { secureContext } from "../sockets.ts";
import type { Tap } from "../tunnel.ts";
import { RingReader, ringMemory } from "./event-ring.ts";
import { join, PortStream } from "./port-stream.ts";
import { type Calls, clockOrigin, type Notice, type ProxySettings, type ThreadData } from "./thread-messages.ts";

export interface ProxyThreadOptions extends ProxySettings {
  tap: Tap;
  onListening?(address: Address, upstream: Address): void;
  /** Trouble with one connection or listener. The proxy carries on. */
  onProblem?(message: string): void;
  /** This thread was stuck, and the tap is given a gap for what was forwarded meanwhile. */
  onResumed?(skippedBytes: number): void;
  alarmFd?: ThreadData["alarmFd"];
  /** The thread has died, and `failure` says why. */
  onFailure?(): void;
}

/** While traffic flows the ring is read on a timer, which spares the forwarding thread from waking this one. */
const POLL_MS = 2;
/** How long the tap is fed before timers, keys and signals get a turn. */
const TURN_MS = 8;
/** Well inside `ANALYSIS_STALL_MS`. */
const PULSE_MS = 100;
/** A forwarding thread that is silent for this long is taken to be gone. */
const BARRIER_TIMEOUT_MS = 5000;

export class ProxyThread {
  failure: string | null = null;
  private readonly worker: Worker;
  private readonly ring: RingReader;
  private readonly standIns: Exclude<Upstream, Address>[] = [];
  private readonly pending = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  private lastId = 0;
  private barrierPassed = 0;
  private reading = false;
  private ended = false;
  private closing: Promise<void> | undefined;

  constructor(private readonly options: ProxyThreadOptions) {
    const { faults, cluster, advertise, tls, upstreamTls, framed } = options;
    // Mistakes are thrown here, where they keep their type.
    for (const rule of faults ?? []) new FaultRule(rule);
    for (const files of [tls, upstreamTls]) if (files) secureContext(files);
    const memory = ringMemory(MAX_UNANALYSED_BYTES);
    this.ring = new RingReader(memory);
    this.ring.sleep();
    const settings = { faults, cluster, advertise, tls, upstreamTls, framed };
    const workerData: ThreadData = { settings, memory, clockOrigin: clockOrigin(), alarmFd: options.alarmFd };
    // The thread makes few objects beside buffers, which only a collection frees, so a small heap keeps them from piling up.
    const resourceLimits = { maxYoungGenerationSizeMb: 2 };
    this.worker = startThread(import.meta.url, "forwarder", { workerData, resourceLimits });
    this.worker.on("message", (notice: Notice) => this.hear(notice)).on("error", (error) => this.fail(error));
  }

  /** A stand-in runs on this thread. */
  listen(at: Address, upstream: Upstream): Promise<Address> {
    return this.call("listen", at, typeof upstream === "function" ? this.standIns.push(upstream) - 1 : upstream);
  }

  /** The rule acts on open connections too. It needs `framed`, or a rule from the start. */
  async addFault(rule: string): Promise<void> {
    await this.call("addFault", new FaultRule(rule).text);
  }

  /** Resolves to whether there was a rule with this text. */
  removeFault(rule: string): Promise<boolean> {
    return this.call("removeFault", rule);
  }

  /** The moment up to which the tap has seen everything. Judged by the clock, an answer still in the ring would seem late. */
  now(): number {
    const now = systemClock();
    return Math.min(now, this.ring.oldestTime ?? now);
  }

  /** Feeds the tap for one turn, which is enough unless it is far behind. */
  catchUp(): void {
    const turnEnds = performance.now() + TURN_MS;
    while (!this.options.tap.congestion() && performance.now() < turnEnds) if (!this.feed()) return;
  }

  /** Gives the tap all that has been forwarded so far, congested or not. */
  drain(): void {
    const id = ++this.lastId;
    this.call("barrier", id).catch(() => {});
    let heard = performance.now();
    while (this.barrierPassed < id) {
      if (this.feed()) heard = performance.now();
      else if (this.ended || performance.now() - heard > BARRIER_TIMEOUT_MS) return;
      else this.ring.pause();
    }
  }

  close(): Promise<void> {
    this.closing ??= this.call("close")
      .catch(() => {})
      .then(async () => {
        this.drain();
        this.end("the proxy has stopped");
        await this.worker.terminate();
      });
    return this.closing;
  }

  private call<Name extends keyof Calls>(
    name: Name,
    ...given: Parameters<Calls[Name]>
  ): Promise<Awaited<ReturnType<Calls[Name]>>> {
    if (this.ended) return Promise.reject(new UserError(this.failure ?? "the proxy has stopped"));
    const id = ++this.lastId;
    this.worker.postMessage({ id, name, given });
    return new Promise((resolve, reject) => this.pending.set(id, { resolve, reject }));
  }

  private hear(notice: Notice): void {
    if (notice.type === "wake") {
      if (!this.reading) this.read();
    } else if (notice.type === "resumed") {
      this.options.onResumed?.(notice.skippedBytes);
    } else if (notice.type === "problem") {
      this.options.onProblem?.(notice.message);
    } else if (notice.type === "listening") {
      this.options.onListening?.(notice.address, notice.upstream);
    } else if (notice.type === "connection") {
      const standIn = this.standIns[notice.standIn];
      if (standIn) join(new PortStream(notice.port), standIn(notice.reachedAt));
    } else {
      const caller = this.pending.get(notice.id);
      this.pending.delete(notice.id);
      if (notice.type === "returned") caller?.resolve(notice.value);
      else caller?.reject(new UserError(notice.message));
    }
  }

  /** A congested tap is not fed, so the ring fills and the senders are held. */
  private readonly read = (): void => {
    this.reading = this.ring.nextTime !== null || !this.ring.sleep();
    if (!this.reading) return;
    this.catchUp();
    const congestion = this.options.tap.congestion();
    if (congestion) this.readAfter(congestion);
    else if (this.ring.nextTime === null) setTimeout(this.read, POLL_MS);
    else setImmediate(this.read);
  };

  private readAfter(congestion: Promise<void>): void {
    const pulse = setInterval(() => this.ring.pulse(), PULSE_MS).unref();
    const resume = (): void => {
      clearInterval(pulse);
      this.read();
    };
    void congestion.then(resume, resume);
  }

  private feed(): boolean {
    const entry = this.ring.take();
    if (entry?.type === "barrier") this.barrierPassed = entry.id;
    else if (entry) this.options.tap.push(entry);
    return entry !== null;
  }

  private fail(error: unknown): void {
    this.failure = `forwarding has stopped: ${causeOf(error)}`;
    this.end(this.failure);
    this.options.onFailure?.();
  }

  private end(reason: string): void {
    this.ended = true;
    for (const { reject } of this.pending.values()) reject(new UserError(reason));
    this.pending.clear();
  }
}
