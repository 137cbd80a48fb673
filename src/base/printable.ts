// Text from the wire stays text: everything that a terminal could act on is shown as an escape.

/** Controls, bidi and other format characters, line separators and lone surrogates. */
const UNSAFE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}\p{Cs}]/gu;
/** The same in JSON, which has escaped the C0 controls already. */
const UNSAFE_IN_JSON = /[\x7f-\x9f\u200b-\u200f\u2028-\u202e\u2060-\u2069\u061c\ufeff]/g;

export function escaped(character: string): string {
  const code = character.codePointAt(0) ?? 0;
  return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u{${code.toString(16)}}`;
}

export const printable = (text: string): string => text.replace(UNSAFE, escaped);

export const printableJson = (json: string): string =>
  json.replace(UNSAFE_IN_JSON, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** One word of a command that a user may paste. A shell leaves a placeholder such as `{port}` alone. */
export const shellWord = (word: string): string =>
  /^(?:[\w@%+=:,./-]|\{[a-z]+\})+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
