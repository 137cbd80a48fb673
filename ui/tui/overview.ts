// The session as of one moment. Views draw from this, so pausing is only a matter of not taking a new one.

import type { Assessment } from "../../src/analysis/analysis.ts";
import type { Doubt } from "../../src/analysis/evidence/doubts.ts";
import { distinctSubscriptions, type Health } from "../../src/analysis/evidence/health.ts";
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import type { Consumer } from "../../src/analysis/model/consumer.ts";
import type { Verdict } from "../../src/analysis/verdict.ts";
import type { FilterScan } from "../../src/store/filter-scan.ts";
import { type Move, moveOf } from "../models/rebalance.ts";
import { markText } from "../text/mark-text.ts";
import { shownHealth } from "../text/shown-state.ts";
import type { Session } from "./session.ts";

export interface SubscriptionRow extends Health {
  totals: { streams: number; snapshots: number; items: number; bytes: number };
  /** How its latest request fared. */
  fate: string;
}

function subscriptionRow(health: Health): SubscriptionRow {
  const { connection, streams, latest, refusal: failure } = health.subscription;
  const sum = (name: "snapshots" | "items" | "bytes"): number =>
    streams.reduce((total, stream) => total + stream[name], 0);
  const asked = latest?.request
    ? `asked from ${latest.request.start}${latest.request.filter ? ` for ${latest.request.filter}` : ""}`
    : "began before it was seen";
  const ending = latest?.endReason
    ? `; ended with ${latest.endReason}`
    : connection.closed
      ? "; its connection has closed"
      : "";
  return Object.assign(health, {
    totals: { streams: streams.length, snapshots: sum("snapshots"), items: sum("items"), bytes: sum("bytes") },
    fate: failure ? markText(failure) : asked + ending,
  });
}

export interface Overview {
  situation: Assessment;
  start: number;
  now: number;
  frames: number;
  finished: boolean;
  connections: Connection[];
  healths: SubscriptionRow[];
  moves: Move[];
  verdict: Verdict;
  doubts: Doubt[];
  findings: Finding[];
  /** Whether moments are shown as the time of day, rather than since the start. */
  clockTime: boolean;
  /** The one that it has been narrowed to. */
  consumer: Consumer | null;
}

export function takeOverview({ analysis, now: clock, traits }: Session, bothLegs: boolean): Overview {
  const { model, frames, connections } = analysis;
  const now = clock();
  const assessment = analysis.assess(now, traits);
  const { findings, verdict, doubts } = assessment;
  const moves = [...model.takeovers].map((takeover) => moveOf(takeover, now));
  const healths = distinctSubscriptions(model, bothLegs).map((subscription) =>
    subscriptionRow(shownHealth(assessment, subscription)),
  );
  return {
    situation: assessment,
    start: Math.min(analysis.startTime ?? now, now),
    now,
    frames,
    finished: model.finished,
    connections,
    healths,
    moves,
    verdict,
    doubts,
    findings,
    clockTime: false,
    consumer: null,
  };
}

/** Those that asked for a stream, in the order in which they appeared. */
export const consumersOf = ({ healths }: Overview): Consumer[] => [
  ...new Set(healths.flatMap(({ subscription }) => subscription.connection.owner ?? [])),
];

/** A finding on no connection is about the input, and so concerns every consumer. */
export function ofConsumer(overview: Overview, consumer: Consumer): Overview {
  const connections = overview.connections.filter(({ owner, peer }) => owner === consumer || peer?.owner === consumer);
  const ids = new Set(connections.map(({ id }) => id));
  const own = (among: number[]): boolean => among.some((id) => ids.has(id));
  return {
    ...overview,
    consumer,
    connections,
    healths: overview.healths.filter(({ subscription }) => ids.has(subscription.connection.id)),
    moves: overview.moves.filter(({ takeover }) => own(takeover.connections)),
    findings: overview.findings.filter((finding) => finding.connections.length === 0 || own(finding.connections)),
  };
}

const concerns = (scan: FilterScan, connections: number[], vbuckets: (number | null)[]): boolean =>
  connections.some((id) => vbuckets.some((vbucket) => scan.touches(id, vbucket)));

/** Whether a finding, or a line of the story, has a matching frame. */
export const touchedBy = (
  scan: FilterScan,
  { frames, connections, vbuckets }: Pick<Finding, "frames" | "connections" | "vbuckets">,
): boolean =>
  frames.some((frame) => scan.includes(frame)) || concerns(scan, connections, vbuckets.length > 0 ? vbuckets : [null]);

/** A filter speaks of frames; every other view keeps the rows that have a matching frame. */
export function narrowed(overview: Overview, scan: FilterScan): Overview {
  return {
    ...overview,
    connections: overview.connections.filter(({ id }) => scan.touches(id)),
    healths: overview.healths.filter(
      ({ subscription: { connection, vbucket, marks } }) =>
        concerns(scan, [connection.id, connection.peer?.id ?? 0], [vbucket]) ||
        marks.some(({ frame }) => scan.includes(frame)),
    ),
    moves: overview.moves.filter(({ takeover }) => concerns(scan, takeover.connections, [takeover.vbucket])),
    findings: overview.findings.filter((finding) => touchedBy(scan, finding)),
  };
}
