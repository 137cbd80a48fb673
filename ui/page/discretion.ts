// Keeps the user's data off the page. The analysis never words a key or a value itself; text that it did not
// write comes in by two doors, the observer's marks and a peer's reasons for refusing, and both are shut here.
import { Redactor } from "../../src/recording/privacy/redactor.ts";
import { faultText, type Mark } from "../../src/wire/events.ts";

/** As `refusedWith` quotes them. It reaches to the last bracket, because the words may hold brackets of their own. */
const PEERS_WORDS = / \(".*"\)/s;
const SEPARATOR = /[/\\]/;

/** What a finding quotes of a mark. */
const quotedFrom = (mark: Mark): string => (mark.kind === "fault" ? faultText(mark) : "text" in mark ? mark.text : "");
const longestFirst = (texts: Iterable<string>): string[] => [...texts].sort((a, b) => b.length - a.length);

export class Discretion {
  /** Only its wording of marks is used, which needs no secret. */
  private readonly redactor = new Redactor(Buffer.alloc(0));
  private readonly standIns = new Map<string, string>();
  private readonly folders: string[];

  /** `folders` are those of the inputs, each with its last separator. */
  constructor(folders: Iterable<string>) {
    this.folders = longestFirst(new Set(folders));
  }

  /** A remark is kept if taking the known folders out leaves no path in it. A fault's rule never is. */
  see(mark: Mark): void {
    const text = quotedFrom(mark);
    if (text === "" || this.standIns.has(text)) return;
    const bare = this.folders.reduce(
      (rest, folder) => rest.replaceAll(folder, (all, at) => (startsWord(rest, at) ? "" : all)),
      text,
    );
    const standIn = mark.kind === "fault" || SEPARATOR.test(bare) ? quotedFrom(this.redactor.redactMark(mark)) : bare;
    if (standIn !== text) this.standIns.set(text, standIn);
  }

  /** For a whole sentence of the analysis, before it is cut or split. */
  clean(text: string): string {
    return longestFirst([...this.standIns.keys()].filter((mark) => text.includes(mark)))
      .reduce((rest, mark) => rest.split(mark).join(this.standIns.get(mark)), text)
      .replace(PEERS_WORDS, " (the reason that it gave is left off this page)");
  }
}

const startsWord = (text: string, at: number): boolean => /^[ ']?$/.test(text.charAt(at - 1));
