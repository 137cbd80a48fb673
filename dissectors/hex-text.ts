// Hex as people paste it: bare, spaced, from source code, from a dump tool or from a specification.

export class HexError extends Error {}

interface Line {
  text: string;
  number: number;
}

function plainHex({ text, number }: Line): string {
  const code = text.replace(/\/\*.*?\*\/|(\/\/|#).*|^.*=\s*(?=[{["']|$)|\(byte\)/g, " ");
  let digits = "";
  for (const token of code.split(/[\s,;:[\]{}()<>"'`\\-]+/)) {
    const prefixed = /^0?x/i.test(token);
    for (const piece of prefixed ? token.split(/0?x/i).slice(1) : [token]) {
      const shown = JSON.stringify(token.slice(0, 20));
      if (!/^[0-9a-f]*$/i.test(piece) || (prefixed && piece === ""))
        throw new HexError(`line ${number}: ${shown} is not hex`);
      if (piece.length === 1 && prefixed) digits += "0";
      else if (piece.length % 2 === 1 && piece !== code.trim())
        throw new HexError(`line ${number}: ${shown} has an odd number of digits`);
      digits += piece;
    }
  }
  return digits;
}

const DIAGRAM_ROW = /^\s*\d+\s*\|(.*)$/;

/** Rows such as `4| 0x01 | 0x76 ('v') | B5 |`. Rulers, borders and the prose around them are passed over. */
function diagramHex(lines: Line[]): string {
  return lines
    .flatMap(({ text, number }) => {
      const cells = (DIAGRAM_ROW.exec(text)?.[1] ?? "").replace(/\(['"].['"]\)/g, "").split("|");
      return cells.filter((cell) => cell.trim() !== "").map((cell) => plainHex({ text: cell, number }));
    })
    .join("");
}

const DUMP_ROW = /^\s*(?:0x)?([0-9a-f]{4,16})(:\s+|\s+)(\S.*)$/i;

/** The bytes of a dump row, which end where the text column begins. */
function rowHex(body: string, expectedBytes: number | null): string {
  const groups = /^(?:[0-9a-f]{2})+(?:(?: {1,2}|-)(?:[0-9a-f]{2})+(?=[\s-]|$))*/i.exec(body)?.[0] ?? "";
  // Two spaces split a row of single bytes in half; after wider groups they start the text.
  const hexColumn = /^[0-9a-f]{4}/i.test(groups)
    ? (groups.split("  ")[0] ?? "")
    : (/^[0-9a-f]{2}(?:[ -]{1,2}[0-9a-f]{2}(?![0-9a-f]))*/i.exec(groups)?.[0] ?? "");
  return hexColumn.replace(/[ -]/g, "").slice(0, 2 * (expectedBytes ?? Number.POSITIVE_INFINITY));
}

const MAX_REPEATED_BYTES = 64 * 1024 * 1024;

/** xxd, hexdump -C, od -Ax -tx1, tcpdump -X and Wireshark: an offset, bytes, then perhaps text. */
function dumpHex(lines: Line[]): string {
  const offsetOf = (line: Line | undefined): number => Number.parseInt(line?.text.trim().replace(/^0x/i, "") ?? "", 16);
  let digits = "";
  let row = "";
  for (const [index, line] of lines.entries()) {
    const next = offsetOf(lines[index + 1]);
    if (line.text.trim() === "*") {
      const missing = next - offsetOf(lines[index - 1]) - row.length / 2;
      if (!(missing >= 0 && missing <= MAX_REPEATED_BYTES) || row === "")
        throw new HexError(`line ${line.number}: "*" is not between two offsets`);
      digits += row.repeat(Math.floor((2 * missing) / row.length));
      continue;
    }
    const body = DUMP_ROW.exec(line.text)?.[3];
    if (body === undefined && /^\s*[0-9a-f]{4,16}:?\s*$/i.test(line.text)) continue;
    const span = next > offsetOf(line) ? next - offsetOf(line) : null;
    row = rowHex(body ?? "", span);
    if (row === "") throw new HexError(`line ${line.number}: expected an offset and bytes, as on the lines around it`);
    if (span !== null && row.length < 2 * span)
      throw new HexError(
        `line ${line.number}: it holds ${row.length / 2} bytes, but the next offset is ${span} further on`,
      );
    digits += row;
  }
  return digits;
}

/** An offset ends in a colon or is wider than the bytes after it; a frame never starts with zeros. */
function isDump({ text }: Line): boolean {
  const [, offset, separator, body] = DUMP_ROW.exec(text) ?? [];
  if (offset === undefined || !/^[0-9a-f]{2}/i.test(body ?? "")) return false;
  return (
    separator?.startsWith(":") ||
    (offset.startsWith("0") && !offset.startsWith("08") && /^[0-9a-f]{2}(\s|$)/i.test(body ?? ""))
  );
}

export function parseHex(pasted: string): Buffer {
  const lines = pasted
    .split("\n")
    .map((text, index) => ({ text, number: index + 1 }))
    .filter(({ text }) => text.trim() !== "" && !text.trim().startsWith("```"));
  let digits: string;
  if (lines[0] && isDump(lines[0])) digits = dumpHex(lines);
  else if (lines.some(({ text }) => DIAGRAM_ROW.test(text))) digits = diagramHex(lines);
  else digits = lines.map(plainHex).join("");
  if (digits === "") throw new HexError("no hex bytes were given");
  if (digits.length % 2 === 1)
    throw new HexError(`${digits.length} hex digits is an odd number, so half a byte is missing`);
  return Buffer.from(digits, "hex");
}
