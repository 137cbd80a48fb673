// The line on which a filter is typed.
import { compileFilter, type Filter } from "../../src/filter/filter.ts";
import { FilterError } from "../../src/filter/tokens.ts";
import { bold, dim, type Line, tinted } from "../text/styled.ts";

export class FilterPrompt {
  private cursor: number;
  private mistake: FilterError | null = null;

  constructor(public text: string) {
    this.cursor = text.length;
  }

  /** Null for an empty filter; undefined, with the cursor on the mistake, for a bad one. */
  compile(): Filter | null | undefined {
    try {
      return this.text.trim() === "" ? null : compileFilter(this.text);
    } catch (error) {
      if (!(error instanceof FilterError)) throw error;
      this.mistake = error;
      this.cursor = error.column - 1;
      return undefined;
    }
  }

  edit(key: string): void {
    const { text, cursor } = this;
    const splice = (from: number, to: number, inserted = ""): void => {
      this.text = text.slice(0, Math.max(0, from)) + inserted + text.slice(to);
      this.cursor = Math.max(0, from) + inserted.length;
      this.mistake = null;
    };
    if (key === "backspace") splice(cursor - 1, cursor);
    else if (key === "delete") splice(cursor, cursor + 1);
    else if (key === "C-u") splice(0, text.length);
    else if (key === "C-w") splice(text.slice(0, cursor).search(/\S*\s*$/), cursor);
    else if (key === "left" || key === "right")
      this.cursor = Math.max(0, Math.min(text.length, cursor + (key === "left" ? -1 : 1)));
    else if (key === "home" || key === "C-a") this.cursor = 0;
    else if (key === "end" || key === "C-e") this.cursor = text.length;
    else if ([...key].length === 1) splice(cursor, cursor, key);
  }

  lines(width: number): Line[] {
    const { text, cursor, mistake } = this;
    const from = Math.max(0, cursor - width + 8);
    const above = mistake
      ? tinted(` column ${mistake.column}: ${mistake.problem}`, "red")
      : dim(' Example: vbucket in 0..63 and key contains "user". Enter applies, Esc cancels.');
    return [
      [above],
      [bold(" / "), text.slice(from, cursor), { text: text[cursor] ?? " ", inverse: true }, text.slice(cursor + 1)],
    ];
  }
}
