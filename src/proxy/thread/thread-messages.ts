// What the main thread and the forwarding thread tell each other. Traffic goes through the ring instead.
import type { MessagePort } from "node:worker_threads";
import { systemClock } from "../../base/clock.ts";
import type { Address } from "../../wire/address.ts";
import type { ProxyOptions } from "../proxy.ts";

export interface ProxySettings extends Pick<ProxyOptions, "cluster" | "advertise" | "tls" | "upstreamTls" | "framed"> {
  faults?: readonly string[];
}

export interface ThreadData {
  settings: ProxySettings;
  memory: SharedArrayBuffer;
  clockOrigin: number;
  /** Where to say that the main thread is stuck, which it cannot say itself. */
  alarmFd?: number;
}

/** What the main thread may ask for. A number in an upstream's place names a stand-in that the main thread keeps. */
export interface Calls {
  listen(at: Address, upstream: Address | number): Promise<Address>;
  addFault(rule: string): void;
  removeFault(rule: string): boolean;
  barrier(id: number): void;
  close(): Promise<void>;
}

export interface Call {
  id: number;
  name: keyof Calls;
  given: unknown[];
}

export type Notice =
  | { type: "wake" }
  | { type: "resumed"; skippedBytes: number }
  | { type: "returned"; id: number; value: unknown }
  | { type: "threw"; id: number; message: string }
  | { type: "problem"; message: string }
  | { type: "listening"; address: Address; upstream: Address }
  | { type: "connection"; standIn: number; reachedAt: Address; port: MessagePort };

/**
 * What this thread's clock read when the timer that all threads share stood at zero. Being interrupted
 * between the two readings can only raise it, so the least of a few is taken.
 */
export const clockOrigin = (): number =>
  Math.min(...Array.from({ length: 8 }, () => -Number(process.hrtime.bigint() / 1000n) + systemClock()));
