// Each kind of fact in words. They say what was seen, and never why. Where a line has no subject, that is its consumer.

import { Status, statusName } from "../../../dissectors/codes.ts";
import { byteSize, counted, duration, grouped, ranges, vbucketList } from "../../base/words.ts";
import type { DialOutcome } from "../../wire/events.ts";
import type { FactKind, FactOf, Measure } from "../model/facts.ts";
import type { JournalEntry } from "../model/journal.ts";
import type { WaitKind } from "../model/wait.ts";
import { LONG_PAUSE, NOTABLE_WAIT } from "../rules/thresholds.ts";
import { clauseFor, quoted } from "./testimony-words.ts";

/** Repeats keep a period if nearly all of them are within this share of it. */
const REGULAR = { within: 0.2, share: 0.8 };
const RANGES_LISTED = 5;

/** An entry's numbers in words: one value, or the least and the greatest. */
class Figures {
  constructor(readonly entry: JournalEntry) {}

  /** Such as " for vBuckets 1-3", or nothing if it has none. */
  on(preposition: string): string {
    const { vbuckets, streamIds, fact } = this.entry;
    // A request names each stream ID beside its filter.
    const ids =
      streamIds.length > 0 && fact.kind !== "request" ? ` with stream ID ${ranges(streamIds, RANGES_LISTED)}` : "";
    return vbuckets.length > 0 ? ` ${preposition} ${this.vbuckets}${ids}` : "";
  }

  get vbuckets(): string {
    const { vbuckets } = this.entry;
    const [all, few] = [ranges(vbuckets), ranges(vbuckets, RANGES_LISTED)];
    return all === few ? vbucketList(vbuckets) : `${grouped(vbuckets.length)} vBuckets (${few})`;
  }

  has = (name: Measure): boolean => this.entry.numbers.has(name);
  total = (name: Measure): number => this.entry.numbers.get(name)?.total ?? 0;
  greatest = (name: Measure): number => Number(this.entry.numbers.get(name)?.greatest ?? 0);
  number = (name: Measure): string => this.range(name, String, "-");
  time = (name: Measure): string => this.range(name, (micros) => duration(Number(micros)), " to ");
  size = (name: Measure): string => this.range(name, (bytes) => grouped(Number(bytes)), " to ");

  get labels(): string {
    const { labels, moreLabels } = this.entry;
    return labels.join(", ") + (moreLabels ? " and more" : "");
  }

  get alternatives(): string {
    return this.entry.labels.join(" or ");
  }

  get bracketed(): string {
    return this.labels && ` (${this.labels})`;
  }

  refusedWith(status: number): string {
    return statusName(status) + quoted(this.entry.says);
  }

  private range(name: Measure, write: (value: number | bigint) => string, joint: string): string {
    const { least = 0, greatest = 0 } = this.entry.numbers.get(name) ?? {};
    return [...new Set([write(least), write(greatest)])].join(joint);
  }
}

/** Joins those of the parts that are text. */
const words = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join("");

const DIALS: Record<DialOutcome, string> = {
  refused: "a new connection was refused",
  unanswered: "a new connection got no answer to its SYN",
  unreachable: "a new connection failed: the host could not be reached",
  failed: "a new connection failed before it was ready",
  dropped: "a new connection was accepted, and closed from the server's side before any byte was sent",
  abandoned: "a new connection was accepted, and closed by the client before any byte was sent",
};

function asked({ from, stands, bounded, noUuid, flags, status }: FactOf<"request">, of: Figures): string {
  const mark = of.number("sent");
  const standing = {
    first: "",
    at: ", where its last stream had stopped",
    past: `, which is ${of.number("distance")} past where its last stream had stopped (${mark})`,
    before: `, which is ${of.number("distance")} before where its last stream had stopped (${mark})`,
    "in-unordered": `, after an out-of-order snapshot that had not finished (the highest seqno sent was ${mark})`,
    "at-rollback": ", as the rollback required",
    "off-rollback": `, although the rollback was to ${mark}`,
  }[stands];
  const refusal =
    status === Status.rollback
      ? `, and was told to roll back to ${of.number("rollback")}`
      : `, and was refused with ${of.refusedWith(status)}`;
  return words(
    `asked${of.on("for")}${of.bracketed} from ${from === "latest" ? "the latest seqno" : `seqno ${of.number("start")}`}`,
    bounded && ` to end seqno ${of.number("end")}`,
    standing,
    noUuid && ", with UUID 0",
    flags && `, with the flag ${flags}`,
    status !== Status.success && refusal,
  );
}

function sent({ amount, left }: FactOf<"data">, of: Figures): string {
  const { time, until, repeats } = of.entry;
  const rest = {
    whole: "",
    "in-snapshot": `; the last snapshot${of.has("end") ? `, to seqno ${of.number("end")},` : ""} is unfinished`,
    behind: `; the node gave ${of.number("end")} as the high seqno`,
    "short-of-end": `; the requested end seqno ${of.number("end")} was not reached`,
  }[left];
  if (amount === "none") return `the producer sent no change${of.on("of")}${rest}`;
  return words(
    `the producer sent ${repeats.greatest > 1 ? "a total of " : ""}${counted(of.total("items"), "change")}${of.on("of")}`,
    ` (${[byteSize(of.total("bytes")), of.alternatives].filter(Boolean).join("; ")})`,
    repeats.greatest === 1 && until - time >= 1000 && ` in ${duration(until - time)}`,
    `, up to seqno ${of.number("seqno")}${rest}`,
  );
}

const PHASES: Record<string, string> = {
  "catch-up": "in the catch-up phase",
  pending: 'waiting for the reply to "pending"',
  drain: "sending the last changes",
  active: 'waiting for the reply to "active"',
};

function tookOver({ outcome, phase }: FactOf<"takeover">, of: Figures): string {
  const step = `${of.time("length")} ${PHASES[phase]}`;
  const each = of.entry.count > 1 ? " each" : "";
  if (outcome === "completed")
    return words(
      `took over ${of.entry.vbuckets.length > 0 ? of.vbuckets : "a vBucket"}`,
      of.has("total") && ` in ${of.time("total")}${each}`,
      of.has("items") && `, with ${counted(of.total("items"), "change")}`,
      phase && `; it spent ${step}`,
    );
  const state = { aborted: "stopped", "in-progress": "is still running" }[outcome] ?? "was last seen";
  return `the takeover${of.on("of")} ${state}${phase && ` after ${step}`}, with ${of.labels}`;
}

function polled({ name, stuck }: FactOf<"poll">, of: Figures): string {
  const fields = [...of.entry.numbers.keys()].flatMap((key) => /^first (.+)/.exec(key)?.[1] ?? []);
  const values = fields.map((field) => {
    const [first, last] = [of.number(`first ${field}`), of.number(`last ${field}`)];
    const same = of.total(`first ${field}`) === of.total(`last ${field}`);
    return same ? `${field} ${last}` : `${field} from ${first} to ${last}`;
  });
  const still = Number(of.entry.numbers.get("length")?.least ?? 0);
  return words(
    `read ${name}${of.on("for")}`,
    of.greatest("total") > 1 && ` ${of.size("total")} times`,
    `: ${values.join(", ")}`,
    stuck && `; ${stuck} did not change in the last ${of.time("length")}, while the other value rose`,
    !stuck && still >= LONG_PAUSE && `; no value changed in the last ${duration(still)}`,
  );
}

const WAITS: Record<WaitKind, (fact: FactOf<"wait">, of: Figures) => string> = {
  reply: ({ detail, debtor }, of) => `the ${debtor} did not answer ${detail}${of.on("for")}`,
  liveness: ({ debtor }, of) => `the noop interval is ${of.time("interval")}, but the ${debtor} sent nothing new`,
  noop: ({ debtor }) => `the ${debtor} did not answer a noop`,
  window: ({ detail, debtor }, of) =>
    detail
      ? `at least ${of.size("bytes")} bytes were unacknowledged, and only noops were sent`
      : `the ${debtor}'s window of ${of.size("window")} bytes was full (${of.size("bytes")} unacknowledged)`,
  item: (_, of) =>
    `the producer had more to send${of.on("for")} after seqno ${of.number("seqno")}, but sent none of it`,
  end: (_, of) => `the producer sent no Stream End${of.on("for")}`,
  stream: (_, of) => `had no stream${of.on("of")}`,
  acknowledgement: ({ debtor }, of) =>
    `the ${debtor} did not acknowledge prepares${of.on("of")} (from seqno ${of.number("seqno")})`,
  takeover: (_, of) => `the takeover${of.on("of")} waited`,
  tcp: ({ detail, debtor }, of) =>
    detail === "shut"
      ? `the ${debtor}'s TCP window was zero`
      : `${of.size("bytes")} bytes to the ${debtor} had no TCP acknowledgement`,
};

const WAIT_ENDS: Record<string, string> = { open: ", until the input ends", closed: ", until the connection closed" };

function closed({ by, how, quiet, streaming }: FactOf<"close">, of: Figures): string {
  if (how === "removed") return "the node logged that the connection closed";
  if (by === null) return "the input shows no more of this connection";
  if (how === "stopped") return "the cluster manager stopped the replication";
  if (how === "logged") return `the socket to the ${by} closed`;
  return words(
    how === "forged"
      ? `a device on the path reset the connection (RST with the ${by}'s address)`
      : // Such a device is not always detected, so this names the side and not the sender.
        `the connection was closed from the ${by}'s side (${how.toUpperCase()})`,
    quiet > 0 ? ` after ${of.time("length")} with no traffic` : of.labels && ` just after ${of.alternatives}`,
    streaming && `, with ${of.size("streams")} ${of.greatest("streams") === 1 ? "stream" : "streams"} open`,
    of.entry.echoes > 0 && "; the other leg also closed",
  );
}

function testified({ about }: FactOf<"said">, of: Figures): string {
  if (about === "totals")
    return `the node logged the connection's times: ${of.time("total")} in total, ${of.greatest("length") > 0 ? of.time("length") : "no time"} paused on a full window, ${of.time("idle")} with nothing ready to send`;
  const seqno = of.has("rollback") && about === "rolled-back" ? ` to ${of.number("rollback")}` : "";
  const from = of.has("seqno") && about === "unclean-start" ? ` at seqno ${of.number("seqno")}` : "";
  return `the node ${clauseFor(about, of.vbuckets)}${seqno}${from}${quoted(of.entry.says)}`;
}

const WORDING: { [Kind in FactKind]: (fact: FactOf<Kind>, of: Figures) => string } = {
  dial: ({ outcome }, of) => DIALS[outcome] + of.bracketed,
  arrival({ step }, of) {
    const terms = [
      of.labels && `bucket ${of.labels}`,
      of.has("window") && `window ${byteSize(of.greatest("window"))}`,
      of.has("interval") && `noop every ${of.time("interval")}`,
    ].filter(Boolean);
    const verb = { opened: "opened DCP", connected: "connected", joined: "was connected before the input began" }[step];
    return terms.length > 0 ? `${verb} (${terms.join(", ")})` : verb;
  },
  bystander: (_, of) =>
    `no stream and no error was seen on ${counted(of.entry.count, "other connection")}${of.bracketed}; ${grouped(of.total("closes"))} closed`,
  errand: (_, of) => `got replies to ${counted(of.entry.count, "other request")}: ${of.labels}`,
  refusal: ({ name, status, by }, of) =>
    words(
      `the ${by} refused ${name}${of.bracketed}${of.on("for")} with ${of.refusedWith(status)}`,
      of.greatest("length") >= NOTABLE_WAIT && ` after ${of.time("length")}`,
    ),
  request: asked,
  data: sent,
  end({ reason, askedFor }, of) {
    if (askedFor) return `closed its stream${of.on("of")}${reason === "closed" ? "" : `, which ended with ${reason}`}`;
    return `the stream${of.on("of")} ${reason ? `ended with the reason ${reason}` : "was replaced by a newer one"}`;
  },
  takeover: tookOver,
  state: ({ state, set }, of) => `${set ? "set" : "read"} the state${of.on("of")} ${set ? "to" : "as"} ${state}`,
  map: ({ bucket, owner }, of) =>
    `the map${bucket && ` of bucket ${bucket}`} (revision ${of.number("revision")}) assigned ${of.vbuckets} to ${owner ?? "no node"}`,
  poll: polled,
  wait: (fact, of) => `${WAITS[fact.of](fact, of)} for ${of.time("length")}${WAIT_ENDS[fact.outcome] ?? ""}`,
  pause: (_, of) => `the producer sent nothing on any stream for ${of.time("length")}`,
  resent: ({ by }, of) =>
    `the ${by}'s TCP retransmitted ${counted(of.entry.count, "segment")} of ${of.number("bytes")} bytes`,
  shut: ({ by }, of) => `the ${by}'s TCP window was zero for ${of.time("length")}`,
  gap: ({ by }, of) =>
    `the input lacks ${of.has("bytes") ? counted(of.total("bytes"), "byte") : "bytes"} from the ${by}`,
  fault: ({ rule }, of) => `the proxy applied the fault rule "${rule}"${of.on("to")}`,
  close: closed,
  lull: ({ streaming }, of) =>
    words(
      `the connection is still open when the input ends; it had ${streaming ? "no change" : "no stream"} for ${of.time("length")}`,
      of.greatest("total") >= LONG_PAUSE && `, and no new byte in either direction for ${of.time("total")}`,
    ),
  said: testified,
  backfill: (_, of) =>
    `the node read a backfill${of.on("of")}: ${counted(of.total("items"), "item")}${of.has("seqno") ? `, up to seqno ${of.number("seqno")}` : ""}`,
  overflow: ({ of: kind }, of) =>
    `${grouped(of.entry.count)} more events of the kind "${kind}" are not listed, because they differ too much`,
};

/** These say their own count. */
const COUNTED: FactKind[] = ["bystander", "errand", "poll", "resent", "gap", "overflow"];

export function wordsFor(entry: JournalEntry): string {
  // The checker cannot follow a kind from a fact to its row.
  const write = WORDING[entry.fact.kind] as (fact: JournalEntry["fact"], of: Figures) => string;
  return write(entry.fact, new Figures(entry));
}

/** How many times an entry's words came true, if they do not say so themselves. */
export const roundsOf = ({ fact, repeats }: JournalEntry): number =>
  COUNTED.includes(fact.kind) ? 1 : repeats.greatest;

/** The time between repeats, if it is regular. */
function periodOf({ beats, time, lastStart, repeats }: JournalEntry): number | null {
  const gaps = beats.slice(1).map((beat, index) => beat - (beats[index] ?? 0));
  const middle = gaps.toSorted((a, b) => a - b)[gaps.length >> 1] ?? 0;
  const near = (gap: number): boolean => Math.abs(gap - middle) < REGULAR.within * middle;
  const throughout = near((lastStart - time) / (repeats.greatest - 1));
  return gaps.length > 1 && throughout && gaps.filter(near).length >= REGULAR.share * gaps.length ? middle : null;
}

/** Such as ", 21 times, every 1.0 s". */
export function repeatsOf(entry: JournalEntry): string {
  const { fact, count, repeats, time, lastStart } = entry;
  const span = ` in ${duration(lastStart - time)}`;
  if (roundsOf(entry) === 1) return fact.kind === "resent" && count > 1 ? span : "";
  const period = periodOf(entry);
  const number = `${repeats.least === repeats.greatest ? "" : "up to "}${grouped(repeats.greatest)}`;
  const times = fact.kind === "data" ? `for ${number} requests` : `${number} times`;
  return `, ${times}${entry.vbuckets.length > 1 ? " each" : ""}${period === null ? span : `, every ${duration(period)}`}`;
}
