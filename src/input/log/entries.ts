// What the lines of the cluster manager's log say about replication, before they are joined into connections.

/** Which of a replication's two processes wrote a line: the one that talks to the source, or to the destination. */
export type Leg = "producer" | "consumer";

export type Statement =
  /** A file's lines of one node begin, or end. */
  | { kind: "begin" | "end" }
  | { kind: "restart" | "dropped" }
  | { kind: "frame"; bytes: Buffer }
  /** A frame whose hex is cut short, damaged or too long. */
  | { kind: "frame-lost" }
  | { kind: "open"; leg: Leg; name: string }
  | { kind: "pair"; consumer: string; producer: string }
  | { kind: "add-stream" | "close-stream"; vbucket: number }
  | { kind: "socket-closed" }
  /** The manager ended the replication on purpose, or one of its two processes failed. */
  | { kind: "stopped" | "crashed" }
  /** `any` is false if the manager found none of the bucket's replications left to stop. */
  | { kind: "nuke"; bucket: string; any: boolean };

interface Author {
  time: number;
  node: string;
  pid: string;
}

export type LogEntry = { type: "log" } & Author & Statement;

const TIME = /(\d{4})-(\d\d)-(\d\d)T(\d\d?):(\d\d?):(\d\d?)(?:\.(\d{1,9}))?(?:Z|([+-])(\d\d):?(\d\d)?)?/;
/** The host may be a bare IPv6 address. */
const NODE = /[^@,:\s]{1,255}@(?:\[[^\]]{1,64}\]|[\da-f]{0,4}:[\da-f:]{1,40}|[^:\s]{1,255})/;
const PREFIX = new RegExp(
  `^\\[\\w+:\\w+,([\\d.:TZ+-]{15,40}),(${NODE.source}):[^<\\s]{0,600}<(\\d{1,10}\\.\\d{1,10}\\.\\d{1,10})>:[^\\]]{0,300}\\]`,
);

export interface Prefixed {
  stamp: string;
  node: string;
  pid: string;
  message: string;
}

export function splitPrefix(line: string): Prefixed | null {
  const [prefix, stamp = "", node = "", pid = ""] = PREFIX.exec(line) ?? [];
  return prefix ? { stamp, node, pid, message: line.slice(prefix.length) } : null;
}

/** In microseconds. Release 3 writes no zone, and is read as UTC. */
export function parseStamp(stamp: string): number | null {
  const [whole, year, month, day, hour, minute, second, fraction = "", sign, zoneHours = 0, zoneMinutes = 0] =
    TIME.exec(stamp) ?? [];
  if (whole !== stamp) return null;
  const local = Date.UTC(Number(year), Number(month) - 1, Number(day), Number(hour), Number(minute), Number(second));
  const zone = (sign === "-" ? -60_000 : 60_000) * (Number(zoneHours) * 60 + Number(zoneMinutes));
  const time = (local - zone) * 1000 + Number(fraction.padEnd(6, "0").slice(0, 6));
  return Number.isSafeInteger(time) && time >= 0 ? time : null;
}

/** A copy, because a slice of a string keeps the whole chunk that it was cut from. */
export const detached = (text: string): string => Buffer.from(text, "latin1").toString("utf8");

const PROSE: [RegExp, (first: string, second: string) => Statement | null][] = [
  [
    /^Open (consumer|producer) connection "([^"]{1,512})"/,
    (leg, name) => ({ kind: "open", leg: leg === "producer" ? "producer" : "consumer", name: detached(name) }),
  ],
  [
    /^initiated new \w+ replication with consumer side: <([\d.]{5,32})> and producer side: <([\d.]{5,32})>/,
    (consumer, producer) => ({ kind: "pair", consumer: detached(consumer), producer: detached(producer) }),
  ],
  [
    /^(Add|Close) stream for partition (\d{1,5}),/,
    (verb, vbucket) =>
      Number(vbucket) > 0xffff
        ? null
        : { kind: verb === "Add" ? "add-stream" : "close-stream", vbucket: Number(vbucket) },
  ],
  // A TLS socket is printed over several lines, so the words after it are not on this one.
  [/^(?:Socket \S+ was closed|Socket \{sslsocket,|SSL error on socket )/, () => ({ kind: "socket-closed" })],
  [
    /^Nuking \w+ replicators for bucket "([^"]{1,255})"/,
    (name) => ({ kind: "nuke", bucket: detached(name), any: true }),
  ],
  [/^Started & configured logging/, () => ({ kind: "restart" })],
];

/** A list of errors stands between the two phrases, and may take any number of lines. */
export const movesToShut = (message: string, line: string): boolean =>
  message.startsWith("Setup stream request completed with") && line.includes("Moving to shut state");

/** What the first line of a message says, if it is of any use. */
export function readProse(message: string): Statement | null {
  for (const [pattern, read] of PROSE) {
    const match = pattern.exec(message);
    if (match) return read(match[1] ?? "", match[2] ?? "");
  }
  return null;
}
