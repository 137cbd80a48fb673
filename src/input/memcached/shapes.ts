// Takes a line of memcached.log apart. Up to release 7 its context comes before the text, and from 8.0 after it, as JSON.
import { bareHost, formatAddress } from "../../wire/address.ts";

export interface NodeLogLine {
  /** The node's number for the connection. It is a socket's, and is soon given out again. */
  id: string | null;
  bucket: string | null;
  /** Set on the lines of a DCP connection. */
  dcp: { name: string; produces: boolean } | null;
  vbucket: number | null;
  text: string;
  /** Its keys are read by pattern: the line may be cut short, and `JSON.parse` would round a seqno. */
  json: string;
}

/** The time stamp and the level. Release 4 pads the level. */
export const HEAD =
  /^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3,6}(?:Z|[+-]\d\d:\d\d)) +(?:trace|debug|detail|info|notice|warning|error|critical|fatal) +/i;

/** Data may hold a closing tag, and a line may be cut before one. */
const USER_DATA = /<ud>(?:(?!<ud>).)*<\/ud>|<ud>.*/gs;
const PREFIX = /^(?:(\d{1,10}):? )?(?:\(([\w.% -]{1,100})\) )?(?:(\d{1,10}): )?/;
const OLD_HEADER = /^DCP \((Producer|Consumer|Notifier)\) eq_dcpq:(.{1,512}?) - +/;
const OLD_STREAM = /^\(vb[: ]\d+\) */;
const VBUCKET = /\bvb[: ](\d{1,5})\b/;
const CONTEXT = / \{"(?:conn_id|bucket|version|sigint)":/;

const textAt = (key: string): RegExp => new RegExp(`"${key}":"((?:[^"\\\\]|\\\\.)*)"`);
const [BUCKET, ROLE, NAME] = [textAt("bucket"), textAt("dcp"), textAt("dcp_name")];

export const unescaped = (text: string): string => text.replace(/\\(["\\/])/g, "$1");

function vbucketIn(text: string): number | null {
  const vbucket = Number(VBUCKET.exec(text)?.[1]);
  return vbucket <= 0xffff ? vbucket : null;
}

/** `message` is what follows the level. */
export function splitLine(message: string): NodeLogLine {
  const clean = message.replace(USER_DATA, "(user data)").trimEnd();
  const [prefix = "", first, named, second] = PREFIX.exec(clean) ?? [];
  const [header = "", oldRole, oldName] = OLD_HEADER.exec(clean.slice(prefix.length)) ?? [];
  const rest = clean.slice(prefix.length + header.length);
  const at = rest.search(CONTEXT);
  const [text, json] = at < 0 ? [rest, ""] : [rest.slice(0, at), rest.slice(at + 1)];
  const name = oldName ?? unescaped(NAME.exec(json)?.[1] ?? "").replace(/^eq_dcpq:/, "");
  const role = oldRole ?? ROLE.exec(json)?.[1];
  const bucket = named ?? BUCKET.exec(json)?.[1] ?? null;
  return {
    id: first ?? second ?? /"conn_id":(\d{1,10})/.exec(json)?.[1] ?? null,
    bucket: bucket === "No Engine" ? null : bucket,
    dcp: role && name ? { name, produces: role.toLowerCase() !== "consumer" } : null,
    vbucket: vbucketIn(/"vb":"[^"]*/.exec(json)?.[0] ?? text),
    text: text.replace(OLD_STREAM, ""),
    json,
  };
}

export interface Ends {
  client: string;
  server: string;
}

const JSON_END = /"ip":"([\da-f.:]{2,45})","port":(\d{1,5})/gi;
const PLAIN_END = /(\[[\da-f.:]{2,45}\]|\d{1,3}(?:\.\d{1,3}){3}):(\d{1,5})/gi;

/** Every shape of a connection's description names the peer first. */
export function endsIn(text: string): Ends | null {
  const described = text.slice(Math.max(0, text.lastIndexOf("[ ")));
  const [client, server] = [...described.matchAll(described.includes('"ip":') ? JSON_END : PLAIN_END)].map(
    ([, host = "", port]) => formatAddress({ host: bareHost(host), port: Number(port) }),
  );
  return client && server ? { client, server } : null;
}

const UNIT_MICROS: Record<string, number> = { ns: 1e-3, us: 1, ms: 1e3, s: 1e6, m: 60e6, h: 3600e6 };

/** From "6681 ms" or "20h:37m:11s". */
export function microsIn(text: string): number {
  let micros = 0;
  for (const [, amount, unit = ""] of text.matchAll(/(\d{1,12}(?:\.\d+)?) ?(ns|us|ms|s|m|h)\b/g))
    micros += Number(amount) * (UNIT_MICROS[unit] ?? 0);
  return Math.round(micros);
}
