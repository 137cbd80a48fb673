// What a node's own log says of a connection, or of the node, kept so that a reason can be found for an event.
import { MAX_STATEMENTS } from "../../base/limits.ts";
import type { Mark } from "../../wire/events.ts";
import type { StatementSubject } from "../../wire/node-statements.ts";
import type { JournalEntry } from "./journal.ts";

export interface Witnessed {
  said: Mark<"node-said">;
  /** The entry that tells of it. Findings name this as their cause. */
  entry: JournalEntry;
}

export class HeardStatements {
  private statements: Witnessed[] = [];

  add(said: Mark<"node-said">, entry: JournalEntry): void {
    if (this.statements.push({ said, entry }) > MAX_STATEMENTS)
      this.statements = this.statements.slice(MAX_STATEMENTS / 2);
  }

  about(subjects: readonly StatementSubject[], vbucket?: number): Witnessed[] {
    return this.statements.filter(
      ({ said }) => subjects.includes(said.about) && (vbucket ?? said.vbucket) === said.vbucket,
    );
  }
}
