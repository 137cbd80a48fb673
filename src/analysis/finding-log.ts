// Gathers occurrences into findings. One cause is one finding, however many vBuckets, repeats and legs it touches.
import { groupBy, sum } from "../base/collections.ts";
import { MAX_FINDINGS } from "../base/limits.ts";
import { grouped, ranges, vbucketList } from "../base/words.ts";
import type { Json } from "../wire/frame-json.ts";
import {
  type Occurrence,
  SEVERITIES,
  type Severity,
  type Topic,
  type Totals,
  type Words,
} from "./checks/occurrence.ts";
import { some } from "./evidence/phrases.ts";
import { FINDING_KINDS, type FindingCode } from "./finding-codes.ts";
import { JournalEntry } from "./model/journal.ts";
import { WAIT_OUTCOMES, type WaitOutcome } from "./model/wait.ts";

const FRAMES_KEPT = 5;
/** A longer list of nodes or consumers would drown its message. */
const MOST_NAMED = { nodes: 3, consumers: 12 };
/** Enough for each line of an unfolded story, and a bound for a session with no end. */
const ENTRIES_KEPT = 4096;
const CODE_ORDER = FINDING_KINDS.map(({ code }) => code);

interface Reported extends Occurrence {
  code: FindingCode;
  severity: Severity;
  node: string | null;
  consumer: string | null;
  bucket: string | null;
}

export interface Finding {
  /** Stays the same while the finding's numbers grow. */
  key: string;
  code: FindingCode;
  severity: Severity;
  message: string;
  gist: string | null;
  effect: string | null;
  /** How many changes it cost. */
  changes: number;
  topics: readonly Topic[];
  /** The entries of journals that it is about. */
  entries: ReadonlySet<JournalEntry>;
  advice: string | null;
  /** The key of the finding that it follows from. */
  causedBy: string | null;
  bucket: string | null;
  reproducible: boolean;
  /** Null for what is not a wait. */
  outcome: WaitOutcome | null;
  vbuckets: number[];
  count: number;
  frames: number[];
  time: number;
  connections: number[];
  /** The one among them that the message speaks of. */
  example: number | null;
  details: Record<string, Json>;
}

interface Group {
  example: Reported;
  firstTime: number;
  lastTime: number;
  outcome: WaitOutcome | null;
  /** Some occurrence has no known cause, so the finding as a whole has none. */
  standsAlone: boolean;
  reproducible: boolean;
  vbuckets: Set<number>;
  nodes: string[];
  consumers: string[];
  streamIds: Set<number>;
  entries: Set<JournalEntry>;
  changesByVbucket: Map<number, number>;
  frames: number[];
  countByConnection: Map<number, number>;
  /** Occurrences on no connection, or on those that have left the history. */
  otherCount: number;
}

type PeerOf = (connection: number) => number | undefined;

const rank = ({ severity }: { severity: Severity }): number => SEVERITIES.indexOf(severity);
const ascending = (numbers: Iterable<number>): number[] => [...numbers].sort((a, b) => a - b);

const isOver = ({ lastTime, outcome }: { lastTime: number; outcome?: WaitOutcome | null }, by: number): boolean =>
  lastTime < by && outcome !== "open";

/** Keeps one name more than is ever told, to show that there are more. */
const withName = (names: string[], name: string | null, most: number): string[] =>
  name === null || names.length > most || names.includes(name) ? names : [...names, name];

/** The two legs of a replication show the same occurrences, so a pair counts as its larger half. */
function countOf({ countByConnection, otherCount }: Group, peerOf: PeerOf): number {
  let total = otherCount;
  for (const [connection, count] of countByConnection) {
    const peer = peerOf(connection) ?? 0;
    const peerCount = countByConnection.get(peer) ?? 0;
    if (count > peerCount || (count === peerCount && connection < peer)) total += count;
  }
  return total;
}

const listed = (names: string[], most: number): string =>
  `${names.slice(0, most).join(", ")}${names.length > most ? " and more" : ""}`;

/** A message speaks of one occurrence, so this adds where the others were, and whom they hit. */
function placeOf({ nodes, consumers, streamIds, example: { bucket } }: Group, message: string): string {
  const unsaid = (names: string[]): string[] => names.filter((name) => !message.includes(name));
  const [otherNodes, ids] = [unsaid(nodes), ascending(streamIds)];
  const parts = [
    consumers.length > 1 && unsaid(consumers).length > 0 && `consumers ${listed(consumers, MOST_NAMED.consumers)}`,
    unsaid(ids.map((id) => `stream ID ${id}`)).length > 0 && `stream ID${ids.length > 1 ? "s" : ""} ${ranges(ids)}`,
    otherNodes.length > 0 && `${otherNodes.length === 1 ? "node" : "nodes"} ${listed(otherNodes, MOST_NAMED.nodes)}`,
    bucket && `bucket ${bucket}`,
  ];
  const place = parts.filter(Boolean).join("; ");
  return place && ` (${place})`;
}

function wordsFor(group: Group, totals: Totals): string {
  const { message } = group.example;
  const spread = totals.vbuckets.length > 1 ? `, on ${vbucketList(totals.vbuckets)}` : "";
  const repeats = totals.count === 1 ? "" : ` Seen ${grouped(totals.count)} times${spread}.`;
  const text = typeof message === "string" ? message + repeats : message(totals);
  return text + placeOf(group, text);
}

/** Gravest first, but a cause ahead of its consequences. */
function inReadingOrder(findings: Finding[]): Finding[] {
  const byUrgency = (a: Finding, b: Finding): number =>
    rank(a) - rank(b) || CODE_ORDER.indexOf(a.code) - CODE_ORDER.indexOf(b.code) || a.time - b.time;
  const byKey = new Map(findings.map((finding) => [finding.key, finding]));

  const roots = new Set<Finding>();
  for (const finding of findings.sort(byUrgency)) {
    const chain = new Set([finding]);
    let root = finding;
    for (
      let cause = byKey.get(root.causedBy ?? "");
      cause && !chain.has(cause);
      cause = byKey.get(root.causedBy ?? "")
    ) {
      chain.add(cause);
      root = cause;
    }
    // Findings that explain each other in a ring are told from the last one reached.
    root.causedBy = null;
    roots.add(root);
  }
  const consequences = groupBy(findings, ({ causedBy }) => causedBy);
  const withConsequences = (finding: Finding): Finding[] => [
    finding,
    ...(consequences.get(finding.key) ?? []).flatMap(withConsequences),
  ];
  return [...roots].flatMap(withConsequences);
}

export class FindingLog {
  private readonly groups = new Map<string, Group>();
  private readonly keyBySubject = new WeakMap<object, string>();

  constructor(
    private readonly original?: FindingLog,
    private readonly since = Number.NEGATIVE_INFINITY,
  ) {}

  raise(occurrence: Reported): void {
    const { code, time, connection, vbucket, node, consumer, changes, outcome, count = 1 } = occurrence;
    const lastTime = occurrence.lastTime ?? time;
    if (isOver({ lastTime, outcome }, this.since)) return;
    const ownKey = `${code}/${occurrence.cause ?? ""}/${occurrence.bucket ?? ""}`;
    // Past the limit, new causes share one finding for their code.
    const key = this.groups.size < MAX_FINDINGS || this.groups.has(ownKey) ? ownKey : `${code}/`;
    const group = this.groups.get(key) ?? this.addGroup(key, occurrence);
    const graver = rank(group.example) - rank(occurrence);
    if (graver > 0 || (graver === 0 && (occurrence.weight ?? 0) > (group.example.weight ?? 0)))
      group.example = occurrence;
    group.firstTime = Math.min(group.firstTime, time);
    group.lastTime = Math.max(group.lastTime, lastTime);
    group.outcome = WAIT_OUTCOMES.find((each) => each === outcome || each === group.outcome) ?? null;
    group.reproducible ||= occurrence.reproducible === true;
    group.standsAlone ||= occurrence.follows === undefined;
    for (const subject of occurrence.about ?? []) {
      this.keyBySubject.set(subject, key);
      if (subject instanceof JournalEntry && group.entries.size < ENTRIES_KEPT) group.entries.add(subject);
    }
    if (occurrence.streamId) group.streamIds.add(occurrence.streamId);
    if (typeof vbucket === "number") group.vbuckets.add(vbucket);
    for (const each of occurrence.vbuckets ?? []) group.vbuckets.add(each);
    group.nodes = withName(group.nodes, node, MOST_NAMED.nodes);
    group.consumers = withName(group.consumers, consumer, MOST_NAMED.consumers);
    if (changes && typeof vbucket === "number")
      group.changesByVbucket.set(vbucket, Math.max(changes, group.changesByVbucket.get(vbucket) ?? 0));
    const last = group.frames[FRAMES_KEPT - 1] ?? Number.POSITIVE_INFINITY;
    const earlier = occurrence.frames?.filter((frame) => frame > 0 && frame < last) ?? [];
    if (earlier.length > 0) group.frames = ascending(new Set([...group.frames, ...earlier])).slice(0, FRAMES_KEPT);
    if (connection) group.countByConnection.set(connection, (group.countByConnection.get(connection) ?? 0) + count);
    else group.otherCount += count;
  }

  /** Keeps the counts of a connection and its other leg, but not their ids. */
  forget(connections: number[]): void {
    for (const group of this.groups.values()) {
      group.otherCount += Math.max(...connections.map((id) => group.countByConnection.get(id) ?? 0));
      for (const id of connections) group.countByConnection.delete(id);
    }
  }

  /** For adding what is true only for now, such as a wait that has not ended. It leaves out what was over by `since`. */
  copy(since = this.since): FindingLog {
    const copy = new FindingLog(this, since);
    for (const [key, group] of this.groups)
      if (!isOver(group, since))
        copy.groups.set(key, {
          ...group,
          vbuckets: new Set(group.vbuckets),
          streamIds: new Set(group.streamIds),
          entries: new Set(group.entries),
          changesByVbucket: new Map(group.changesByVbucket),
          countByConnection: new Map(group.countByConnection),
        });
    return copy;
  }

  list(peerOf: PeerOf): Finding[] {
    const findings = [...this.groups].map(([key, group]): Finding => {
      const { example, frames, firstTime, outcome } = group;
      const count = countOf(group, peerOf);
      const vbuckets = ascending(group.vbuckets);
      const changes = sum([...group.changesByVbucket.values()]);
      const totals = { count, vbuckets, span: group.lastTime - firstTime, who: some(group.consumers), changes };
      const said = (words?: Words): string | null => (typeof words === "function" ? words(totals) : (words ?? null));
      return {
        key,
        code: example.code,
        severity: example.severity,
        message: wordsFor(group, totals),
        gist: said(example.gist),
        effect: said(example.effect),
        changes,
        topics: example.topics ?? [],
        entries: group.entries,
        advice: example.advice ?? null,
        causedBy: example.follows && !group.standsAlone ? this.keyOf(example.follows) : null,
        bucket: example.bucket,
        reproducible: group.reproducible,
        outcome,
        vbuckets,
        count,
        frames,
        time: firstTime,
        connections: ascending(group.countByConnection.keys()),
        example: example.connection ?? null,
        details: example.details ?? {},
      };
    });
    return inReadingOrder(findings);
  }

  private keyOf(subject: object): string | null {
    return this.keyBySubject.get(subject) ?? this.original?.keyOf(subject) ?? null;
  }

  private addGroup(key: string, example: Reported): Group {
    const group: Group = {
      example,
      firstTime: example.time,
      lastTime: example.time,
      outcome: null,
      standsAlone: false,
      reproducible: false,
      vbuckets: new Set(),
      nodes: [],
      consumers: [],
      streamIds: new Set(),
      entries: new Set(),
      changesByVbucket: new Map(),
      frames: [],
      countByConnection: new Map(),
      otherCount: 0,
    };
    this.groups.set(key, group);
    return group;
  }
}
