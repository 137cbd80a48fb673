// Requests that await their answer, matched by opcode and opaque. Clients reuse opaques, so each pair has a queue.
import type { Frame } from "../../../dissectors/frame.ts";
import { MAX_PENDING_REQUESTS } from "../../base/limits.ts";

/** A request that has a reply, as it was sent. */
export interface PendingRequest {
  name: string;
  time: number;
  frame: number;
  vbucket: number | null;
  streamId: number;
  /** The bucket or the setting that it names, if any. */
  subject: string;
  /** The bytes that had been charged on its connection by then. */
  chargedBefore: number;
}

const keyOf = (frame: Frame): number => frame.opcode * 2 ** 32 + (frame.opaque >>> 0);

export class PendingRequests<Request> {
  /** Made when it is first needed, since most servers never ask. */
  private queues: Map<number, { requests: Request[]; doubtful: boolean }> | null = null;
  private size = 0;

  /** Returns false if the oldest requests had to be forgotten to make room. */
  add(frame: Frame, request: Request): boolean {
    const key = keyOf(frame);
    this.queues ??= new Map();
    if (this.queues.get(key)?.doubtful) this.drop(key);
    if (!this.queues.get(key)?.requests.push(request)) this.queues.set(key, { requests: [request], doubtful: false });
    if (++this.size <= MAX_PENDING_REQUESTS) return true;
    for (const oldest of this.queues.keys()) if (this.size > MAX_PENDING_REQUESTS / 2) this.drop(oldest);
    return false;
  }

  take(response: Frame): Request | undefined {
    const key = keyOf(response);
    const requests = this.queues?.get(key)?.requests;
    if (!requests) return undefined;
    this.size--;
    if (requests.length === 1) this.queues?.delete(key);
    return requests.shift();
  }

  /** Less those whose answers may be among lost bytes. */
  unanswered(): Request[] {
    return [...(this.queues?.values() ?? [])].flatMap(({ requests, doubtful }) => (doubtful ? [] : requests));
  }

  /** Their answers may be among lost bytes, so a new request with the same opaque replaces them. */
  doubt(): void {
    for (const queue of this.queues?.values() ?? []) queue.doubtful = true;
  }

  private drop(key: number): void {
    this.size -= this.queues?.get(key)?.requests.length ?? 0;
    this.queues?.delete(key);
  }
}
