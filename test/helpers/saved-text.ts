// The ways in which people save a text. Each takes a clean text, and gives a file's content.
import { gzipSync } from "node:zlib";

const eachLine = (prefix) => (text) =>
  text
    .replace(/\n$/, "")
    .split("\n")
    .map((line, index) => `${prefix(index + 1)}${line}\n`)
    .join("");
const nanos = (number) => `2026-03-04T10:11:12.${String(number).padStart(9, "0")}Z`;
const coloured = (colour, text) => `\x1b[${colour}m\x1b[K${text}\x1b[m\x1b[K`;
const utf16 = (text) => Buffer.from(text, "utf16le");
const grepped = eachLine((number) => `logs/node-1-a.log:${number}:`);

export const SAVED = {
  "grep -Hn": grepped,
  "grep -H": eachLine(() => "debug:"),
  "grep -n": eachLine((number) => `${number + 75}:`),
  "grep -Hn -C": eachLine((number) => (number % 3 ? `node-1-a.log-${number}-` : `node-1-a.log:${number}:`)),
  "grep --color": eachLine((number) => coloured(35, "a.log") + coloured(36, ":") + coloured(32, `${number}:`)),
  "grep on Windows": eachLine((number) => `C:\\My Logs\\a.log:${number}:`),
  "cat -n": eachLine((number) => `${String(number).padStart(6)}\t`),
  journalctl: eachLine(() => "Mar  4 10:11:12 db-1 couchbase-server[812]: "),
  "journalctl -o short-iso": eachLine(() => "2026-03-04T10:11:12+0100 db-1.example.test beam.smp[812]: "),
  "journalctl -o short-full": eachLine(() => "Wed 2026-03-04 10:11:12 UTC db-1 memcached[812]: "),
  "kubectl --prefix": eachLine(() => "[pod/cb-0000/couchbase-server] "),
  "kubectl --timestamps": eachLine((number) => `${nanos(number)} `),
  "grep of kubectl": (text) => grepped(eachLine((number) => `[pod/cb-0/server] ${nanos(number)} `)(text)),
  "a container's log": eachLine((number) => `${nanos(number)} stdout F `),
  "docker compose": eachLine(() => "db-1  | "),
  indented: eachLine(() => "    "),
  "indented after its first line": eachLine((number) => (number > 1 ? "\t" : "")),
  "indented with no-break spaces": eachLine(() => "\u00a0\u00a0"),
  "quoted in mail": eachLine(() => "> > "),
  CR: (text) => text.replaceAll("\n", "\r"),
  CRLF: (text) => text.replaceAll("\n", "\r\n"),
  "CR CR LF": (text) => text.replaceAll("\n", "\r\r\n"),
  "UTF-8 with a mark": (text) => `\ufeff${text}`,
  "UTF-16 LE with a mark": (text) => utf16(`\ufeff${text.replaceAll("\n", "\r\n")}`),
  "UTF-16 BE with a mark": (text) => utf16(`\ufeff${text}`).swap16(),
  "UTF-16 LE": utf16,
  "UTF-16 BE": (text) => utf16(text).swap16(),
  gzip: (text) => gzipSync(text),
  "gzip of UTF-16 of grep": (text) => gzipSync(utf16(`\ufeff${grepped(text)}`)),
};
