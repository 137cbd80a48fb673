// Results go to standard output, and messages to standard error.
import { causeOf, errorCode, UserError } from "../../src/base/errors.ts";
import { printable, printableJson } from "../../src/text/printable.ts";
import { type Line, type Palette, paint } from "../text/styled.ts";

export const Exit = { done: 0, found: 1, failed: 2 } as const;

let failure: unknown;
process.stdout.on("error", (error) => {
  failure = error;
});
process.stderr.on("error", () => {});

export const wantsColour = (): boolean => !process.env.NO_COLOR && process.env.TERM !== "dumb";
export const palette = (): Palette => (process.stdout.isTTY && wantsColour() ? "colour" : "plain");
export const width = (): number => Math.min(process.stdout.columns || 100, 120);

/** Resolves to false once the reader has gone, which is no error. */
export async function write(text: string | Buffer): Promise<boolean> {
  if (!failure && text.length > 0) {
    const flushed = new Promise<unknown>((resolve) => process.stdout.write(text, resolve));
    failure = (await flushed) ?? failure;
  }
  if (failure && errorCode(failure) !== "EPIPE") throw new UserError(`cannot write the output: ${causeOf(failure)}`);
  return !failure;
}

export const writeLines = (lines: Line[]): Promise<boolean> =>
  write(lines.map((line) => `${paint(line, palette()).trimEnd()}\n`).join(""));
export const writeJson = (value: unknown): Promise<boolean> => write(`${printableJson(JSON.stringify(value))}\n`);

export const say = (message: string): void => void process.stderr.write(`${printable(message)}\n`);
export const complain = (message: string): void => say(`dcpscope: ${message}`);
