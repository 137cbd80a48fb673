// Reads large captures on a second thread, while the main one works on their events.

import { on } from "node:events";
import { closeSync, openSync, readSync } from "node:fs";
import { availableParallelism } from "node:os";
import { UserError } from "../../base/errors.ts";
import { startThread } from "../../base/threads.ts";
import type { WireEvent } from "../../wire/events.ts";
import { capture } from "../capture/format.ts";
import { filesAt } from "../folders.ts";
import { type Parcel, unpack } from "./parcel.ts";

export interface ReadingOrder {
  paths: readonly string[];
  keylog: string | undefined;
}

/** `read` counts the bytes taken from the disk since the last message. */
export type ReaderMessage =
  | { type: "events"; read: number; parcel: Parcel }
  | { type: "done"; read: number }
  | { type: "refused"; read: number; why: string };

/** The thread saves a sixth of `report`'s time on 550 MB. On less than this, starting it costs more than it saves. */
const LEAST_BYTES = 128 * 1024 * 1024;
const MAGIC_BYTES = 4;

function isPlainCapture(path: string): boolean {
  try {
    const [fd, head] = [openSync(path, "r"), Buffer.alloc(MAGIC_BYTES)];
    try {
      return readSync(fd, head, 0, MAGIC_BYTES, 0) === MAGIC_BYTES && capture.ownsHead(head);
    } finally {
      closeSync(fd);
    }
  } catch {
    // Reading it will say what is wrong.
    return false;
  }
}

/** `bytes` is NaN if an input is a pipe. Other kinds of input gain too little for the 50 MB that the thread can take. */
export const isWorthAThread = (paths: readonly string[], bytes: number): boolean =>
  bytes >= LEAST_BYTES && availableParallelism() > 1 && paths.flatMap(filesAt).every(isPlainCapture);

/** Yields what `readInputs` would. No path may be standard input, which only the main thread can read. */
export async function* readOnThread(
  order: ReadingOrder,
  onRead: (bytes: number) => void,
): AsyncGenerator<WireEvent[], void> {
  // Its objects are short-lived, and V8's default would only take 20 MB more.
  const resourceLimits = { maxYoungGenerationSizeMb: 12 };
  const worker = startThread(import.meta.url, "reader", { workerData: order, resourceLimits });
  try {
    for await (const [message] of on(worker, "message") as AsyncIterable<[ReaderMessage]>) {
      onRead(message.read);
      if (message.type === "done") return;
      if (message.type === "refused") throw new UserError(message.why);
      yield unpack(message.parcel);
      worker.postMessage(message.parcel.memory, [message.parcel.memory]);
    }
  } finally {
    void worker.terminate();
  }
}
