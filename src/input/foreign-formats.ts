// What a file is, when it is nothing that we read, and how to make it readable.
import { isMagic } from "../../dissectors/frame.ts";
import { shellWord } from "../base/printable.ts";
import { isZipHead } from "./bundle/paths.ts";
import { linesOf } from "./lines/splitter.ts";
import { isLog, isServerLog, NOT_OUR_LOG } from "./paste/other-logs.ts";
import { holdsFrames } from "./paste/read-paste.ts";

const ARCHIVES = new Map([
  ["28b52ffd", "compressed with zstd"],
  ["fd377a58", "compressed with xz"],
  ["425a6839", "compressed with bzip2"],
  ["04224d18", "compressed with lz4"],
]);

const CAPTURE_FORMATS: [name: string, ...magics: string[]][] = [
  ["snoop", "snoop\0\0\0"],
  ["Microsoft NetMon", "RTSS", "GMBU"],
  ["modified pcap", "\x34\xcd\xb2\xa1", "\xa1\xb2\xcd\x34"],
  ["InfoVista 5View", "\xaa\xaa\xaa\xaa"],
  ["K12 text", "+---------+---------"],
  ["Novell LANalyzer", "\x01\x10\x4c\x00", "\x07\x10\x4c\x00"],
  ["HP-UX nettl", "TR\0d\0\0\0", "\0\0\0\x01\0\0\0\0\0\x07\xd0\0"],
  ["Sniffer", "TRSNIFF data"],
  ["NetXray", "XCP\0"],
  ["Viavi Observer", "ObserverPktBuffer"],
  ["Visual Networks", "\x05VNF"],
  ["Savvius Peek", "\x7fver"],
  ["AIX iptrace", "iptrace "],
];

/** These name a link type for each packet, which editcap cannot carry over. */
const MIXED_LINKS = ["K12 text", "HP-UX nettl"];

/** Null unless it is a capture in a format that Wireshark can convert. */
export function describeOtherCapture(head: Buffer, path: string): string | null {
  const opening = head.toString("latin1", 0, 32);
  const [name] = CAPTURE_FORMATS.find(([, ...magics]) => magics.some((magic) => opening.startsWith(magic))) ?? [];
  if (!name) return null;
  const [from, to] = path === "-" ? ["FILE", "FILE.pcapng"] : [shellWord(path), shellWord(`${path}.pcapng`)];
  return `it is a capture in ${name} format; convert it with: editcap -F pcapng ${MIXED_LINKS.includes(name) ? "-T ether " : ""}${from} ${to}`;
}

export function describeForeign(head: Buffer): string {
  const archive = ARCHIVES.get(head.toString("hex", 0, 4));
  if (isZipHead(head))
    return "it is a zip archive, which cannot be read from a pipe or from another archive. Give the path of the zip";
  if (archive) return `it is ${archive}; unpack it first`;
  if (head.toString("latin1", 257, 262) === "ustar") return "it is a tar archive; unpack it first";
  const hint = isMagic(head[0] ?? 0) ? " (for bare frames, pipe it through xxd into dcpscope decode -)" : "";
  return `it is not a pcap, pcapng or recording: it starts with ${head.toString("hex", 0, 4)}${hint}`;
}

/** Of a text that no format owns. `decode` is named only where it would find something. */
export function describeText(opening: Buffer): string {
  const what = "it is text, not a pcap, pcapng, recording or server's log";
  const lines = linesOf(opening);
  const text = lines.join("\n");
  if (holdsFrames(lines)) return `${what}. It holds the bytes of frames, which \`dcpscope decode - < FILE\` reads`;
  if (isServerLog(text))
    return "it is text from a server, but it has no complete line of memcached.log or debug.log. Give the original log file";
  return isLog(text) ? `${what}. ${NOT_OUR_LOG}` : what;
}
