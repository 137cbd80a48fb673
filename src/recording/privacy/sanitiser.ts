// Wire events in, the same events out with credentials blanked and, if asked, user data replaced.
// Sizes never change. A frame is passed on once it is whole, so data events end at frame boundaries,
// except inside a file that is too long to hold.

import type { DecodeOverrides } from "../../../dissectors/context-tracker.ts";
import { EMPTY, Frame, HEADER_BYTES } from "../../../dissectors/frame.ts";
import type { Unparsed } from "../../../dissectors/framing/frame-parser.ts";
import { endOfMutations } from "../../../dissectors/framing/frame-parser.ts";
import { type DecodeContext, NO_CONTEXT } from "../../../dissectors/schema.ts";
import { withoutSecrets, withoutStraySecrets } from "../../../dissectors/secrets.ts";
import { type ConnectionListener, expectsProtocol, type SeenFrame, WireDecoder } from "../../wire/decoder.ts";
import type { EventSink, OpenEvent, Side, WireEvent } from "../../wire/events.ts";
import { signatureLength, sniffForeign } from "../../wire/foreign.ts";
import type { Redactor } from "./redactor.ts";

export interface SanitiserOptions extends DecodeOverrides {
  keepSecrets?: boolean;
  redactor?: Redactor;
}

const REDACTED_RUN_BYTES = 256 * 1024;

/** Zeros, after as many bytes as it takes to name a foreign protocol. */
function blanked(bytes: Buffer, mayBeForeign: boolean): Buffer {
  const protocol = mayBeForeign ? sniffForeign(bytes) : null;
  return Buffer.concat([protocol ? bytes.subarray(0, signatureLength(protocol)) : EMPTY], bytes.length);
}

export class Sanitiser {
  private readonly decoder: WireDecoder;
  /** Neighbouring frames that need no change are passed on as one slice. */
  private readonly run = { bytes: EMPTY, start: 0, end: 0, time: 0, connection: 0, from: "client" as Side };
  /** Where plain frames are redacted side by side, so that they too go on as one slice. */
  private readonly redacted: Buffer;

  constructor(
    private readonly emit: EventSink,
    private readonly options: SanitiserOptions = {},
  ) {
    this.decoder = new WireDecoder((open) => this.listenTo(open), options);
    this.redacted = Buffer.alloc(options.redactor ? REDACTED_RUN_BYTES : 0);
  }

  push(event: WireEvent): void {
    this.decoder.push(event);
    this.flush();
    if (event.type === "mark") this.emit(this.options.redactor?.redactMark(event) ?? event);
    else if (event.type !== "data") this.emit(event);
  }

  private listenTo(open: OpenEvent): ConnectionListener {
    let sawFrame = false;
    let context = NO_CONTEXT;
    /** How much of a broken header is still to come. A reader needs it to say what was wrong. */
    const headerLeft: Partial<Record<Side, number>> = {};
    const mutations: ConnectionListener["mutations"] = (bytes, start, { from, time }) => {
      const end = endOfMutations(bytes, start);
      sawFrame = true;
      if (end > start) this.append(open.connection, from, time, bytes, start, end);
      return end;
    };
    return {
      mutations: this.options.redactor ? undefined : mutations,
      frame: (seen) => {
        sawFrame = true;
        context = seen.context;
        if (!this.redactPlain(seen)) this.frame(seen);
      },
      broken: (from) => {
        headerLeft[from] = HEADER_BYTES;
      },
      file: (from, bytes, time) => {
        const clean = this.options.redactor ? Buffer.alloc(bytes.length) : bytes;
        this.append(open.connection, from, time, clean, 0, clean.length);
      },
      unparsed: (from, bytes, why, time) => {
        let clean = this.cleanUnparsed(bytes, why, context, sawFrame, expectsProtocol(open));
        const left = headerLeft[from];
        if (why === "garbage" && left !== undefined && !context.carriesDcp && !this.options.keepSecrets) {
          // With framing lost, nothing shows these bytes to be safe.
          clean = Buffer.concat([clean.subarray(0, left)], clean.length);
          headerLeft[from] = Math.max(0, left - clean.length);
        }
        this.append(open.connection, from, time, clean, 0, clean.length);
      },
    };
  }

  private redactPlain({ frame, context, connection, from, time }: SeenFrame): boolean {
    const { run, redacted } = this;
    const { length } = frame;
    const { redactor } = this.options;
    if (!redactor || length > redacted.length) return false;
    const continues = run.bytes === redacted && run.connection === connection && run.from === from && run.time === time;
    if (!continues || run.end + length > redacted.length) this.flush();
    const at = run.bytes === redacted ? run.end : 0;
    if (!redactor.redactPlain(frame, context, redacted, at)) return false;
    this.append(connection, from, time, redacted, at, at + length);
    return true;
  }

  private frame({ frame, context, connection, from, time }: SeenFrame): void {
    const { keepSecrets, redactor } = this.options;
    const redacted = redactor ? redactor.redact(frame, context) : frame;
    const clean = keepSecrets ? redacted : withoutSecrets(redacted, context);
    this.append(connection, from, time, clean.bytes, clean.start, clean.end);
  }

  private cleanUnparsed(
    bytes: Buffer,
    why: Unparsed,
    context: DecodeContext,
    sawFrame: boolean,
    expected: boolean,
  ): Buffer {
    const { keepSecrets, redactor } = this.options;
    // The header tells a reader how long the frame is, and so where the next one starts.
    if (redactor)
      return why === "head"
        ? Buffer.concat([bytes.subarray(0, HEADER_BYTES)], bytes.length)
        : blanked(bytes, !sawFrame);
    if (keepSecrets) return bytes;
    if (why === "head") return withoutSecrets(Frame.of(bytes), context).raw();
    // A frame whose start was missed may be a login, and another protocol has credentials of its own.
    return why === "fragment" || !(sawFrame || expected)
      ? blanked(bytes, !sawFrame)
      : withoutStraySecrets(bytes, context);
  }

  private append(connection: number, from: Side, time: number, bytes: Buffer, start: number, end: number): void {
    const { run } = this;
    if (bytes !== run.bytes || start !== run.end || from !== run.from) {
      this.flush();
      Object.assign(run, { bytes, start, time, connection, from });
    }
    run.end = end;
  }

  private flush(): void {
    const { bytes, start, end, time, connection, from } = this.run;
    this.run.bytes = EMPTY;
    if (bytes !== EMPTY) this.emit({ type: "data", time, connection, from, bytes: bytes.subarray(start, end) });
  }
}
