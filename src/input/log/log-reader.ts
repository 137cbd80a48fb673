// Reads one file of the cluster manager's log from chunks of any size, and keeps only what concerns replication.
import { frameLengthAt, HEADER_BYTES, isMagic } from "../../../dissectors/frame.ts";
import { UserError } from "../../base/errors.ts";
import { LOG_LIMITS } from "../../base/limits.ts";
import type { FormatReader } from "../format-reader.ts";
import {
  detached,
  type LogEntry,
  type Prefixed,
  parseStamp,
  readProse,
  type Statement,
  splitPrefix,
} from "./entries.ts";

const HEX_LINE = /^(?:[\dA-F]{2} ?)+$/i;
const DROPPED = /^Dropped \d+ messages/;
const TERMINATING = /^\*\* Generic server <([\d.]{5,32})> terminating/;

/** A log may begin with a banner, or in the middle of a message, so any text may turn out to be one. */
export const mayBeLog = (head: Buffer): boolean =>
  head.subarray(0, 128).every((byte) => byte >= 0x20 || (byte >= 9 && byte <= 13)) &&
  !["fffe", "feff"].includes(head.toString("hex", 0, 2));

export class LogReader implements FormatReader {
  leftover = 0;
  private finished = false;
  /** The start of the line that the last chunk ended in. */
  private partial = "";
  private bytesBeforeLog = 0;
  /** The prefix of the message being read. */
  private current: Prefixed | null = null;
  private node = "";
  private time = 0;
  /** The digits so far of the frame being read. */
  private hex: string | null = null;
  /** Its length, once its header has been read. */
  private frameBytes = 0;
  /** Its list of replications is on the next line. */
  private nuke: (Statement & { kind: "nuke" }) | null = null;

  /** `otherwise` says what is wrong with text that holds no line of a log. */
  constructor(
    private readonly emit: (entry: LogEntry) => void,
    private readonly otherwise = "it is not the cluster manager's log",
  ) {}

  push(chunk: Buffer): void {
    const text = chunk.toString("latin1");
    let start = 0;
    for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", start)) {
      this.line(this.extended(text, start, end));
      this.partial = "";
      start = end + 1;
    }
    this.partial = this.extended(text, start, text.length);
    if (this.current) return;
    this.bytesBeforeLog += chunk.length;
    if (this.bytesBeforeLog > LOG_LIMITS.preambleBytes) throw new UserError(this.otherwise);
  }

  finish(): void {
    if (this.finished) return;
    this.finished = true;
    this.line(this.partial);
    this.partial = "";
    if (!this.current) throw new UserError(this.otherwise);
    if (this.hex !== null) this.leftover = Math.max(1, this.hex.length >> 1);
    this.loseFrame();
    this.say({ kind: "end" });
  }

  private extended(text: string, start: number, end: number): string {
    return this.partial + text.slice(start, Math.min(end, start + LOG_LIMITS.lineBytes - this.partial.length));
  }

  private line(line: string): void {
    if (this.hex !== null) {
      const digits = line.trim();
      if (digits === "") return;
      if (HEX_LINE.test(digits)) {
        this.addHex(this.hex + digits.replaceAll(" ", ""));
        return;
      }
      // The last line may stop in the middle of a byte.
      if (/^[\dA-F ]+$/i.test(digits) && line === this.partial) return;
      this.loseFrame();
    }
    if (this.nuke) {
      this.say({ ...this.nuke, any: line.startsWith("[{") });
      this.nuke = null;
    }
    const first = line[0];
    if (first === "[") this.message(splitPrefix(line));
    else if (first === "D" && DROPPED.test(line)) this.say({ kind: "dropped" });
    else if (first === "*") {
      const pid = TERMINATING.exec(line)?.[1];
      if (pid) this.say({ kind: "stopped" }, pid);
    }
  }

  private message(prefixed: Prefixed | null): void {
    if (!prefixed) return;
    const another = prefixed.node !== this.current?.node;
    if (another && parseStamp(prefixed.stamp) === null) return;
    if (another) this.say({ kind: "end" });
    this.current = prefixed;
    if (another) {
      this.node = detached(prefixed.node);
      this.say({ kind: "begin" });
    }
    if (prefixed.message.startsWith("Proxy packet: ")) {
      this.hex = "";
      return;
    }
    const statement = readProse(prefixed.message);
    if (statement?.kind === "nuke") this.nuke = statement;
    else if (statement) this.say(statement);
  }

  /** A frame's own header says where its hex ends. */
  private addHex(hex: string): void {
    this.hex = hex;
    if (hex.length < 2 * HEADER_BYTES) return;
    if (this.frameBytes === 0) {
      const header = Buffer.from(hex.slice(0, 2 * HEADER_BYTES), "hex");
      this.frameBytes = isMagic(header[0] ?? 0) ? frameLengthAt(header, 0) : Number.POSITIVE_INFINITY;
    }
    if (this.frameBytes > LOG_LIMITS.frameBytes || hex.length > 2 * this.frameBytes) this.loseFrame();
    else if (hex.length === 2 * this.frameBytes) this.endFrame({ kind: "frame", bytes: Buffer.from(hex, "hex") });
  }

  private loseFrame(): void {
    if (this.hex !== null) this.endFrame({ kind: "frame-lost" });
  }

  private endFrame(statement: Statement): void {
    this.hex = null;
    this.frameBytes = 0;
    this.say(statement);
  }

  private say(statement: Statement, pid?: string): void {
    const { current, node } = this;
    if (!current) return;
    this.time = parseStamp(current.stamp) ?? this.time;
    this.emit({ type: "log", time: this.time, node, pid: detached(pid ?? current.pid), ...statement });
  }
}
