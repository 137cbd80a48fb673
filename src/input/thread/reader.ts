// The reading thread's program. The main thread sends each parcel's memory back when it is done with it.
import { parentPort, workerData } from "node:worker_threads";
import { UserError } from "../../base/errors.ts";
import { MAX_READ_AHEAD_BYTES } from "../../base/limits.ts";
import { readInputs } from "../read-inputs.ts";
import { pack } from "./parcel.ts";
import type { ReaderMessage, ReadingOrder } from "./reading-thread.ts";

const { paths, keylog }: ReadingOrder = workerData;
const spares: ArrayBuffer[] = [];
let read = 0;
let ahead = 0;
let wake = (): void => {};

function tell(message: ReaderMessage): void {
  parentPort?.postMessage(message, message.type === "events" ? [message.parcel.memory] : []);
  read = 0;
}

function onRead(bytes: number): void {
  read += bytes;
}

async function readAll(): Promise<void> {
  for await (const events of readInputs(paths, onRead, undefined, keylog)) {
    const parcel = pack(events, spares.pop());
    ahead += parcel.memory.byteLength;
    tell({ type: "events", read, parcel });
    while (ahead >= MAX_READ_AHEAD_BYTES)
      await new Promise<void>((resolve) => {
        wake = resolve;
      });
  }
  tell({ type: "done", read });
}

parentPort?.on("message", (memory: ArrayBuffer) => {
  ahead -= memory.byteLength;
  spares.push(memory);
  wake();
});

readAll().catch((error) => {
  if (!(error instanceof UserError)) throw error;
  tell({ type: "refused", read, why: error.message });
});
