// Reads one file of the cluster manager's log, and keeps only what concerns replication.
import { frameLengthAt, HEADER_BYTES, isMagic } from "../../../dissectors/frame.ts";
import { LOG_LIMITS } from "../../base/limits.ts";
import { LineReader, type TextFormat } from "../format-reader.ts";
import {
  detached,
  type LogEntry,
  movesToShut,
  type Prefixed,
  parseStamp,
  readProse,
  type Statement,
  splitPrefix,
} from "./entries.ts";
import { LogJoiner } from "./log-joiner.ts";

const HEX_LINE = /^(?:[\dA-F]{2} ?)+$/i;
const DROPPED = /^Dropped \d+ messages/;
/** What grep prints where it left lines out. */
const LEFT_OUT = "--";
const TERMINATING = /^\*\* Generic server <([\d.]{5,32})> terminating/;

export const managerLog: TextFormat<LogEntry> = {
  ownsLine: (line) => line[0] === "[" && parseStamp(splitPrefix(line)?.stamp ?? "") !== null,
  reader: (emit) => new LogReader(emit),
  joiner: (emit, nextId) => new LogJoiner(emit, nextId),
};

export class LogReader extends LineReader {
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

  constructor(private readonly emit: (entry: LogEntry) => void) {
    super();
  }

  line(line: string, last: boolean): void {
    this.read(line, last);
    if (!last) return;
    if (this.hex !== null) this.leftover = Math.max(1, this.hex.length >> 1);
    this.loseFrame();
    this.say({ kind: "end" });
  }

  private read(line: string, last: boolean): void {
    if (this.hex !== null) {
      const digits = line.trim();
      if (digits === "") return;
      if (HEX_LINE.test(digits)) {
        this.addHex(this.hex + digits.replaceAll(" ", ""));
        return;
      }
      // The last line may stop in the middle of a byte.
      if (/^[\dA-F ]+$/i.test(digits) && last) return;
      this.loseFrame();
    }
    if (this.nuke) {
      this.say({ ...this.nuke, any: line.startsWith("[{") });
      this.nuke = null;
    }
    const first = line[0];
    if (first === "[") this.message(splitPrefix(line));
    else if (line === LEFT_OUT || (first === "D" && DROPPED.test(line))) this.say({ kind: "dropped" });
    else if (first === "*") {
      const pid = TERMINATING.exec(line)?.[1];
      if (pid) this.say({ kind: "crashed" }, pid);
    }
    if (this.current && movesToShut(this.current.message, line)) this.say({ kind: "stopped" });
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
