// Reads a recording from chunks of any size, and trusts none of its shapes.
import msgpackr from "msgpackr/index-no-eval";
import { GrowingBuffer } from "../../../dissectors/framing/growing-buffer.ts";
import { UserError } from "../../base/errors.ts";
import { MAX_RECORDED_EVENT_BYTES } from "../../base/limits.ts";
import {
  FORMAT_NAME,
  FORMAT_VERSION,
  isStored,
  loadEvent,
  type RecordingHeader,
  wholeNumber,
} from "../../recording/format.ts";
import type { WireEvent } from "../../wire/events.ts";
import { Damage, type FormatReader } from "../format-reader.ts";
import { withCarried } from "./carried.ts";

export class RecordingReader implements FormatReader {
  private readonly unpackr = new msgpackr.Unpackr({ useRecords: false, mapsAsObjects: true });
  private readonly pending = new GrowingBuffer();
  private sawHeader = false;

  constructor(private readonly emit: (record: WireEvent | RecordingHeader) => void) {}

  get leftover(): number {
    return this.pending.length;
  }

  push(chunk: Buffer): void {
    this.pending.append(chunk);
    const values: unknown[] = [];
    let used = 0;
    let broken = false;
    try {
      this.unpackr.unpackMultiple(this.pending.view(), (value: unknown, _start?: number, end?: number) => {
        values.push(value);
        used = end ?? used;
      });
    } catch (error) {
      broken = !(isStored(error) && error.incomplete === true);
    }
    this.pending.take(used);
    this.pending.keep();
    for (const value of values) this.accept(value);
    if (broken) throw new Damage("an event is not valid msgpack");
    if (this.pending.length > MAX_RECORDED_EVENT_BYTES)
      throw new Damage(`an event is over the limit of ${MAX_RECORDED_EVENT_BYTES} bytes`);
  }

  private accept(value: unknown): void {
    if (!isStored(value)) throw new Damage("an event is not a map");
    if (value.format === FORMAT_NAME) {
      this.acceptHeader(value);
      return;
    }
    const event = this.sawHeader ? loadEvent(value) : null;
    if (!event)
      throw new Damage(
        this.sawHeader ? "an event lacks a field that its type requires" : "the recording has no header",
      );
    if (event !== "unknown") this.emit(event.type === "open" ? withCarried(event, value.handshake) : event);
  }

  private acceptHeader(stored: Record<string, unknown>): void {
    const version = wholeNumber(stored.version);
    if (!version) throw new Damage("the recording's header has no version");
    if (version > FORMAT_VERSION) {
      throw new UserError(
        `it is a version ${version} recording, and this dcpscope reads up to version ${FORMAT_VERSION}; upgrade dcpscope to open it`,
      );
    }
    this.sawHeader = true;
    const session = typeof stored.session === "string" ? stored.session : "";
    this.emit({ type: "header", time: wholeNumber(stored.time) ?? 0, session, part: wholeNumber(stored.part) ?? 1 });
  }
}
