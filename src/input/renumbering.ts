// The joiner of records that are wire events already. It gives the connections of several inputs distinct ids, and
// joins the files of a rotated recording.
import type { RecordingHeader } from "../recording/format.ts";
import type { EventSink, WireEvent } from "../wire/events.ts";
import type { InputRecord, NextId } from "./format-reader.ts";
import type { RecordedOpen } from "./recorded/carried.ts";

/** An input may begin with a header, which says what session it is a part of. */
export const headerOf = ([first]: InputRecord[]): RecordingHeader | undefined =>
  first?.type === "header" ? (first as RecordingHeader) : undefined;

interface Session {
  part: number;
  /** A file between the last one and this was not given. */
  partMissing: boolean;
  ids: Map<number, number>;
}

export class Renumbering {
  private readonly sessions = new Map<string, Session>();
  private readonly sessionOfInput = new Map<number, Session | null>();

  constructor(
    private readonly emit: EventSink,
    private readonly nextId: NextId,
  ) {}

  push(record: WireEvent | RecordingHeader, input: number): void {
    if (record.type === "header") {
      this.sessionOfInput.set(input, this.sessionFor(record, input));
      return;
    }
    if (!this.sessionOfInput.has(input))
      this.sessionOfInput.set(input, { part: 0, partMissing: false, ids: new Map() });
    const session = this.sessionOfInput.get(input);
    if (!session) return;
    const connection = record.connection === null ? undefined : session.ids.get(record.connection);
    if (record.type === "mark") {
      if (record.kind !== "end") this.emit({ ...record, connection: connection ?? null });
    } else if (record.type !== "open") {
      if (connection !== undefined) this.emit({ ...record, connection });
    } else if (connection === undefined) {
      const id = this.nextId(input, record.connection);
      session.ids.set(record.connection, id);
      const { carried = [], ...open }: RecordedOpen = record;
      for (const event of [open, ...carried]) this.emit({ ...event, connection: id });
    } else if (session.partMissing) {
      for (const from of ["client", "server"] as const)
        this.emit({ type: "gap", time: record.time, connection, from, length: null, cause: "lost" });
    }
  }

  /** Null for a second copy of a file that is being read already. */
  private sessionFor({ session: name, part }: RecordingHeader, input: number): Session | null {
    const key = name || `input ${input}`;
    const earlier = this.sessions.get(key);
    if (earlier?.part === part) return null;
    const session = {
      part,
      partMissing: earlier !== undefined && part !== earlier.part + 1,
      ids: earlier?.ids ?? new Map(),
    };
    this.sessions.set(key, session);
    return session;
  }
}
