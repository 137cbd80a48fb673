// Keeps the user's data off the page. The analysis never words a key or a value itself; text that it did not
// write comes in by three doors: the observer's marks, a peer's reasons for refusing, and what the story quotes
// of a client's requests. All are shut here.
import { JournalEntry } from "../../src/analysis/model/journal.ts";
import type { StoryLine } from "../../src/analysis/story/story.ts";
import { wordsFor } from "../../src/analysis/story/wording.ts";
import { Redactor } from "../../src/recording/privacy/redactor.ts";
import { faultText, type Mark } from "../../src/wire/events.ts";

/** As `refusedWith` quotes them. It reaches to the last bracket, because the words may hold brackets of their own. */
const PEERS_WORDS = / \(".*"\)/s;
const SEPARATOR = /[/\\]/;

/** What a finding quotes of a mark. */
const quotedFrom = (mark: Mark): string => (mark.kind === "fault" ? faultText(mark) : "text" in mark ? mark.text : "");
const longestFirst = (texts: Iterable<string>): string[] => [...texts].sort((a, b) => b.length - a.length);

const LEFT_OFF = "left off this page";

/** The same entry, without any text that a peer or the user chose freely. */
function discreet(entry: JournalEntry): JournalEntry {
  const { fact, key, labels, says } = entry;
  const copy = new JournalEntry(fact.kind === "fault" ? { ...fact, rule: `(${LEFT_OFF})` } : fact, key).absorb(entry);
  // `clean` words what stands in place of a reason.
  copy.says = says && LEFT_OFF;
  // A request's labels hold its filter. A refusal's hold a bucket's name, or a control's name and value.
  if (fact.kind === "request") copy.labels = labels.length > 0 ? ["with a stream ID or a filter"] : [];
  if (fact.kind === "refusal" && fact.name === "control")
    copy.labels = [...new Set(labels.map((label) => label.split(" = ")[0] ?? ""))];
  return copy;
}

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

  /** From now on `clean` knows this line's words, also where a finding or the summary quotes them. */
  read({ entry }: StoryLine): void {
    const [words, standIn] = [wordsFor(entry), wordsFor(discreet(entry))];
    if (standIn !== words) this.standIns.set(words, standIn);
  }

  /** For a whole sentence of the analysis, before it is cut or split. */
  clean(text: string): string {
    return longestFirst([...this.standIns.keys()].filter((mark) => text.includes(mark)))
      .reduce((rest, mark) => rest.split(mark).join(this.standIns.get(mark)), text)
      .replace(PEERS_WORDS, " (the reason that it gave is left off this page)");
  }
}

const startsWord = (text: string, at: number): boolean => /^[ ']?$/.test(text.charAt(at - 1));
