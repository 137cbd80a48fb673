// Gives the connections of several recordings distinct ids, and joins the files of a rotated one.

import type { RecordingHeader } from "../../recording/format.ts";
import type { EventSink, WireEvent } from "../../wire/events.ts";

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
    private readonly nextId: (wanted: number, input: number) => number,
  ) {}

  push(record: WireEvent | RecordingHeader, input: number): void {
    if (record.type === "header") {
      this.sessionOfInput.set(input, this.sessionFor(record, input));
      return;
    }
    const session = this.sessionOfInput.get(input);
    if (session === null) return;
    const connection = record.connection === null ? undefined : session?.ids.get(record.connection);
    if (record.type === "mark") {
      this.emit({ ...record, connection: connection ?? null });
    } else if (record.type !== "open") {
      if (connection !== undefined) this.emit({ ...record, connection });
    } else if (connection === undefined) {
      const id = this.nextId(record.connection, input);
      session?.ids.set(record.connection, id);
      this.emit({ ...record, connection: id });
    } else if (session?.partMissing) {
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
