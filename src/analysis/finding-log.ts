// Gathers occurrences into findings. One cause is one finding, however many vBuckets, repeats and legs it touches.
import { MAX_FINDINGS } from "../base/limits.ts";
import { grouped, vbucketList } from "../text/words.ts";
import type { Json } from "../wire/frame-json.ts";
import { type Occurrence, SEVERITIES, type Severity, type Totals } from "./checks/occurrence.ts";
import { FINDING_KINDS, type FindingCode } from "./finding-codes.ts";

const FRAMES_KEPT = 5;
const CODE_ORDER = FINDING_KINDS.map(({ code }) => code);

export interface Reported extends Occurrence {
  code: FindingCode;
  severity: Severity;
}

export interface Finding {
  /** Stays the same while the finding's numbers grow. */
  key: string;
  code: FindingCode;
  severity: Severity;
  message: string;
  vbuckets: number[];
  count: number;
  frames: number[];
  time: number;
  connections: number[];
  details: Record<string, Json>;
}

interface Group {
  example: Reported;
  severity: Severity;
  firstTime: number;
  lastTime: number;
  vbuckets: Set<number>;
  frames: number[];
  countByConnection: Map<number, number>;
  /** Occurrences on no connection, or on those that have left the history. */
  otherCount: number;
}

type PeerOf = (connection: number) => number | undefined;

const rank = (severity: Severity): number => SEVERITIES.indexOf(severity);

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

function wordsFor({ message }: Occurrence, totals: Totals): string {
  if (typeof message !== "string") return message(totals);
  if (totals.count === 1) return message;
  return `${message} Seen ${grouped(totals.count)} times${totals.vbuckets.length > 1 ? `, on ${vbucketList(totals.vbuckets)}` : ""}.`;
}

export class FindingLog {
  private readonly groups = new Map<string, Group>();

  raise(occurrence: Reported): void {
    const { code, time, connection, vbucket, count = 1, severity } = occurrence;
    const ownKey = `${code}/${occurrence.cause ?? ""}`;
    // Past the limit, new causes share one finding for their code.
    const key = this.groups.size < MAX_FINDINGS || this.groups.has(ownKey) ? ownKey : `${code}/`;
    let group = this.groups.get(key);
    if (!group) {
      group = {
        example: occurrence,
        severity,
        firstTime: time,
        lastTime: time,
        vbuckets: new Set(),
        frames: [],
        countByConnection: new Map(),
        otherCount: 0,
      };
      this.groups.set(key, group);
    }
    const graver = rank(group.severity) - rank(severity);
    if (graver > 0 || (graver === 0 && (occurrence.weight ?? 0) > (group.example.weight ?? 0)))
      Object.assign(group, { example: occurrence, severity });
    group.firstTime = Math.min(group.firstTime, time);
    group.lastTime = Math.max(group.lastTime, occurrence.lastTime ?? time);
    if (typeof vbucket === "number") group.vbuckets.add(vbucket);
    for (const each of occurrence.vbuckets ?? []) group.vbuckets.add(each);
    const { frames } = group;
    const earlier =
      occurrence.frames?.filter(
        (frame) => frame > 0 && frame < (frames[FRAMES_KEPT - 1] ?? Number.POSITIVE_INFINITY),
      ) ?? [];
    if (earlier.length > 0)
      group.frames = [...new Set([...frames, ...earlier])].sort((a, b) => a - b).slice(0, FRAMES_KEPT);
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

  /** For adding what is true only for now, such as a wait that has not ended. */
  copy(): FindingLog {
    const copy = new FindingLog();
    for (const [key, group] of this.groups)
      copy.groups.set(key, {
        ...group,
        vbuckets: new Set(group.vbuckets),
        countByConnection: new Map(group.countByConnection),
      });
    return copy;
  }

  /** Gravest first; within a severity, the likely cause ahead of its symptoms. */
  list(peerOf: PeerOf): Finding[] {
    const ascending = (numbers: Iterable<number>): number[] => [...numbers].sort((a, b) => a - b);
    const findings = [...this.groups].map(([key, group]): Finding => {
      const { example, severity, frames, firstTime } = group;
      const totals = {
        count: countOf(group, peerOf),
        vbuckets: ascending(group.vbuckets),
        span: group.lastTime - firstTime,
      };
      const { count, vbuckets } = totals;
      const connections = ascending(group.countByConnection.keys());
      return {
        key,
        code: example.code,
        severity,
        message: wordsFor(example, totals),
        vbuckets,
        count,
        frames,
        time: firstTime,
        connections,
        details: example.details ?? {},
      };
    });
    return findings.sort(
      (a, b) =>
        rank(a.severity) - rank(b.severity) ||
        CODE_ORDER.indexOf(a.code) - CODE_ORDER.indexOf(b.code) ||
        a.time - b.time,
    );
  }
}
