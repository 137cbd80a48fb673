// The stored frames of an input, with what was learnt of them only once all of it had been read.
import { messageOf } from "../../dissectors/catalog.ts";
import type { Message } from "../../dissectors/schema.ts";
import type { Stream } from "../analysis/model/stream.ts";
import { UserError } from "../base/errors.ts";
import { type Column, type Series, series } from "../base/series.ts";
import { Spool } from "../store/byte-log.ts";
import { FrameStore } from "../store/frame-store.ts";
import type { SeenFrame } from "../wire/decoder.ts";

export interface RecordedFrame extends SeenFrame {
  message: Message | undefined;
  stream: Stream | undefined;
}

/** The file lives as long as anything may still be served from it. */
const files = new FinalizationRegistry<FrameStore["log"]>((file) => file.close());

export class RecordedFrames extends FrameStore {
  /** By connection. After a late join, what it revealed in the end holds for its first frames too. */
  readonly collections = new Map<number, boolean | null>();

  constructor() {
    super(new Spool());
    files.register(this, this.log);
  }

  override peek(number: number): SeenFrame {
    const seen = super.peek(number);
    if (!seen) throw new UserError("the replay's temporary file is cut short");
    const collections = seen.context.collections ?? this.collections.get(seen.connection) ?? null;
    return collections === seen.context.collections ? seen : { ...seen, context: { ...seen.context, collections } };
  }

  read(number: number, stream?: Stream): RecordedFrame {
    const { frame, time, connection, from, context } = this.peek(number);
    return { frame: frame.copy(), number, time, connection, from, context, stream, message: messageOf(frame, context) };
  }

  readAll(numbers: Column, streamAt: (index: number) => Stream | undefined): Series<RecordedFrame> {
    return series(numbers.length, (index) => this.read(numbers.get(index), streamAt(index)));
  }
}
