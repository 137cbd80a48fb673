// Bytes to lines, however the text was saved: in UTF-8 or UTF-16, with any line ends, coloured, indented or quoted.
import { stripVTControlCharacters, TextDecoder } from "node:util";

const SNIFFED_BYTES = 128;
/** Without a byte-order mark, UTF-16 shows in the zeros of ASCII characters. This many bytes are asked for them. */
const UTF16_PROOF_BYTES = 16;
const ESCAPE = "\x1b";
/** As the bytes of UTF-8: a byte-order mark, which stays where files were joined, and a space of no width. */
const INVISIBLE = ["\xef\xbb\xbf", "\xe2\x80\x8b"];
const NO_BREAK_SPACE = "\xc2\xa0";
const NOISE = [ESCAPE, NO_BREAK_SPACE, ...INVISIBLE];
/** Indentation, and the marks of a quotation in mail. */
const MARGIN = /^[\s>]+/;

function utf16Of(head: Buffer): "utf-16le" | "utf-16be" | null {
  const mark = head.toString("hex", 0, 2);
  const zerosAt = (parity: number): boolean =>
    head.length > 1 && head.subarray(0, UTF16_PROOF_BYTES).every((byte, at) => (byte === 0) === (at % 2 === parity));
  if (mark === "fffe" || zerosAt(1)) return "utf-16le";
  return mark === "feff" || zerosAt(0) ? "utf-16be" : null;
}

export function isText(head: Buffer): boolean {
  const opening = new TextDecoder(utf16Of(head) ?? "utf-8").decode(head.subarray(0, SNIFFED_BYTES));
  return [...opening].every((each) => each >= " " || (each >= "\t" && each <= "\r") || each === ESCAPE);
}

export const withoutMargin = (line: string): string => line.replace(MARGIN, "");

const withoutNoise = (line: string): string =>
  INVISIBLE.reduce((text, each) => text.replaceAll(each, ""), line)
    .replaceAll(NO_BREAK_SPACE, " ")
    // Only from an escape on, since a byte of UTF-8 may look like the other character that starts a control sequence.
    .replace(new RegExp(`${ESCAPE}[ -~${ESCAPE}]*`, "g"), stripVTControlCharacters);

/** A line holds the bytes of UTF-8, one to a character: most lines are passed over, and need never be decoded. */
export class LineSplitter {
  /** Undefined until the first chunk, which must be long enough to tell the encoding by. */
  private utf16: TextDecoder | null | undefined;
  /** The start of the line that the last chunk ended in. */
  private partial = "";
  /** Carriage returns at the end of the last chunk, which a line feed may follow. */
  private returns = "";

  /** The `last` line has no line end, so it may be cut short or empty. What is past `longest` in a line is skipped. */
  constructor(
    private readonly onLine: (line: string, last: boolean) => void,
    private readonly longest = Number.POSITIVE_INFINITY,
  ) {}

  push(chunk: Buffer): void {
    if (this.utf16 === undefined) {
      const encoding = utf16Of(chunk);
      this.utf16 = encoding && new TextDecoder(encoding);
    }
    const bytes = this.utf16 ? Buffer.from(this.utf16.decode(chunk, { stream: true })) : chunk;
    let text = this.returns + bytes.toString("latin1");
    if (text.includes("\r")) {
      // A file that was converted twice has two returns before each line feed.
      this.returns = /\r{0,2}$/.exec(text.slice(-2))?.[0] ?? "";
      text = text.slice(0, text.length - this.returns.length).replace(/\r{1,2}\n|\r/g, "\n");
    }
    this.split(text);
  }

  finish(): void {
    this.split("\n".repeat(this.returns.length));
    this.onLine(withoutMargin(withoutNoise(this.partial)), true);
  }

  private split(text: string): void {
    const noisy = NOISE.some((each) => text.includes(each));
    let start = 0;
    for (let end = text.indexOf("\n"); end >= 0; end = text.indexOf("\n", start)) {
      const line = this.extended(text, start, end);
      this.onLine(withoutMargin(noisy || start === 0 ? withoutNoise(line) : line), false);
      this.partial = "";
      start = end + 1;
    }
    this.partial = this.extended(text, start, text.length);
  }

  private extended(text: string, start: number, end: number): string {
    return this.partial + text.slice(start, Math.min(end, start + this.longest - this.partial.length));
  }
}

/** The lines of a text that is held whole, decoded. */
export function linesOf(text: Buffer | string): string[] {
  const lines: string[] = [];
  const splitter = new LineSplitter((line) => lines.push(Buffer.from(line, "latin1").toString()));
  splitter.push(typeof text === "string" ? Buffer.from(text) : text);
  splitter.finish();
  return lines;
}
