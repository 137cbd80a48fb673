// What tools put before each line of a text. A prefix may look like the text's own start, as `12:` looks like hex, so
// one is taken off only where the reader of the text knows what is left.
import { withoutMargin } from "./splitter.ts";

const ISO_TIME = /\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:[.,]\d{1,9})?(?:Z|[+-]\d\d:?\d\d)/.source;
const CLOCK = /\d\d:\d\d:\d\d(?:\.\d{1,9})?/.source;
const JOURNAL_TIMES = [
  `\\S{3,9} [ \\d]?\\d ${CLOCK}`,
  `\\S{2,9} \\d{4}-\\d\\d-\\d\\d ${CLOCK} \\S{1,9}`,
  ISO_TIME,
  /\[ *\d{1,12}\.\d{6}\]|\d{10}\.\d{6}/.source,
];

const PREFIXES = [
  // grep's name of a file. Its lines of context end the name in a hyphen, so there only an extension shows the end.
  /^(?![[{<"'*=])(?:[A-Z]:\\)?(?:[^:]{1,255}?\.(?:log|txt|out)[\w.]{0,32}[:-]|[^:[<\s]{1,255}:(?! )|\(standard input\)[:-])/,
  // The line numbers of grep -n, and of cat -n.
  /^[1-9]\d{0,11}(?:[:\t-]|$)/,
  // journalctl and syslog: the time, the host, and the process.
  new RegExp(`^(?:${JOURNAL_TIMES.join("|")}) [\\w.-]{1,255} [\\w./@-]{1,255}(?:\\[\\d{1,10}\\])?:(?: |$)`),
  // kubectl logs --prefix.
  /^\[pod\/[\w./-]{1,512}\]/,
  // The --timestamps of kubectl and docker, and a container's log on its host.
  new RegExp(`^${ISO_TIME}(?: std(?:out|err) F)?(?: |$)`),
  // docker compose logs.
  /^[A-Za-z][\w.-]{0,255} +\|(?: |$)/,
];
/** Anchored once, so that no line is searched to its end. That saves a quarter of the time on a clean log. */
const ANY_PREFIX = new RegExp(`^(?:${PREFIXES.map(({ source }) => source.slice(1)).join("|")})`);
/** As in the output of grep -Hn on what kubectl printed with both of its prefixes. */
const MOST_PREFIXES = 4;

/** The prefixes of a line, from the left. */
type Stack = readonly RegExp[];

const without = (stack: Stack, line: string): string =>
  stack.reduce((rest, prefix) => withoutMargin(rest.replace(prefix, "")), line);

/** Every stack that `lines` may have, shortest first. The first is empty. */
function stacksOf(lines: string[]): { stack: Stack; rests: string[] }[] {
  const found = [{ stack: [] as Stack, rests: lines }];
  for (const { stack, rests } of found) {
    if (stack.length === MOST_PREFIXES) break;
    for (const prefix of PREFIXES) {
      // Prose may stand around the lines that a tool printed.
      if (stack.includes(prefix) || 2 * rests.filter((rest) => prefix.test(rest)).length <= lines.length) continue;
      found.push({ stack: [...stack, prefix], rests: rests.map((rest) => without([prefix], rest)) });
    }
  }
  return found;
}

/** Lines enough to show what most lines of a text begin with. */
const SAMPLED_LINES = 1000;

/** A text as it stands, and then without each stack of prefixes that most of its lines have. */
export const readingsOf = (lines: string[]): string[][] =>
  stacksOf(lines.filter((line) => line !== "").slice(0, SAMPLED_LINES)).map(({ stack }) =>
    lines.map((line) => without(stack, line)),
  );

/** Takes the prefixes off a log. A line that begins a message shows them, and the lines after it are taken to have the same. */
export class Unprefixer {
  private stack: Stack = [];

  constructor(private readonly known: (line: string) => boolean) {}

  bare(line: string): string {
    const rest = without(this.stack, line);
    if (!ANY_PREFIX.test(line) || this.known(rest)) return rest;
    const found = stacksOf([line]).find(({ rests: [each = ""] }) => this.known(each));
    if (!found) return rest;
    this.stack = found.stack;
    return without(this.stack, line);
  }
}
