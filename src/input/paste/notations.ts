// The ways in which programs print bytes. Each gives the stretches that it finds in a text, passing over the rest.
import { HexError, parseHex } from "../../../dissectors/hex-text.ts";

type Notation = (text: string) => Buffer[];

const found = (text: string, pattern: RegExp): string[] => [...text.matchAll(pattern)].map(([match]) => match);

export function hexOrNothing(text: string): Buffer[] {
  try {
    return [parseHex(text)];
  } catch (error) {
    if (error instanceof HexError) return [];
    throw error;
  }
}

const TABLE_ROW = /\|([0-9a-f]{8})\|([0-9a-f ]+)\|/i;
/** Whatever leads up to them is an address, a descriptor or a log's prefix. */
const LAST_PREFIXED_BYTES = /(?<!0x[0-9a-f]{2}[ ,]{1,9})\b(0x[0-9a-f]{2}\b[ ,]*)+$/i;
const BARE_ROW = /^((0x)?[0-9a-f]{4,16}: .*|([0-9a-f]{2})+( +([0-9a-f]{2})+)*|[0-9a-f]{4,16} {1,2}[0-9a-f]{2} .*)$/i;

/** A dump that goes on after a damaged row would be read from the middle of a frame. */
const LATER_ROW = /^\s*(0x)?(0000)?0(?!000)[0-9a-f]{3}:/i;

function rowOf(line: string): string | null {
  const [, offset, bytes] = TABLE_ROW.exec(line) ?? [];
  if (offset) return `${offset}: ${bytes}`;
  const prefixed = /0x[0-9a-f]{2},?$/i.test(line) ? LAST_PREFIXED_BYTES.exec(line)?.[0] : undefined;
  // A log line may end in one number, such as an opcode.
  if (prefixed && (prefixed.length > 5 || !line.includes("="))) return prefixed;
  return BARE_ROW.test(line) ? line : null;
}

/** Rows of hex among other lines: the manager's and memcached's logs, netty, gdb and tcpdump. */
const rows: Notation = (text) =>
  text
    .split("\n")
    .map((line) => rowOf(line.trim()) ?? "")
    .join("\n")
    .split(/\n{2,}|\n(?=(?:0x)?0{4,}[: ])/)
    .flatMap((block) => (block.trim() === "" || LATER_ROW.test(block) ? [] : hexOrNothing(block)));

const inlineHex: Notation = (text) =>
  found(text, /\b(?:0x)?[0-9a-f]{2}(?:[ ,:]{0,2}(?:0x)?[0-9a-f]{2}){23,}\b/gi).flatMap(hexOrNothing);

/** Go, Erlang, Java (signed), Python, Rust and JSON. */
const decimals: Notation = (text) =>
  found(text, /(?<=[[{(<]\s{0,64})-?\d{1,3}(?:[\s,;]+-?\d{1,3}\b)+/g).flatMap((list) => {
    const numbers = list.split(/[\s,;]+/).map(Number);
    return numbers.every((number) => number >= -128 && number <= 255) ? [Buffer.from(numbers)] : [];
  });

const ESCAPES: Record<string, string> = { a: "\x07", b: "\b", e: "\x1b", f: "\f", n: "\n", r: "\r", t: "\t", v: "\v" };

function unescaped(piece: string): Buffer {
  if (!piece.startsWith("\\")) return Buffer.from(piece);
  const code = piece.slice(1);
  if (/^u.{4}/.test(code)) return Buffer.from(String.fromCharCode(Number.parseInt(code.slice(1), 16)));
  if (/^(x..|[0-7])/.test(code)) return Buffer.of(Number(code.startsWith("x") ? `0${code}` : `0o${code}`));
  return Buffer.from(ESCAPES[code] ?? code);
}

/** String literals with escapes: Python, Go, Rust, C and strace. */
const literals: Notation = (text) =>
  found(text, /(?<![A-Za-z]{2})(?:"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*')/g)
    .filter((literal) => literal.includes("\\"))
    .map((literal) =>
      Buffer.concat(
        found(literal.slice(1, -1), /\\(?:x[0-9a-f]{2}|u[0-9a-f]{4}|[0-7]{1,3}|.)|[^\\]+/gi).map(unescaped),
      ),
    );

const base64: Notation = (text) =>
  found(text, /[\w+/-]{32,}(?:\n[\w+/-]+(?==|\s*$))*/gm).map((digits) => Buffer.from(digits, "base64"));

/** Where two read a text equally well, the earlier is meant. */
export const NOTATIONS: Notation[] = [rows, decimals, literals, inlineHex, base64];
