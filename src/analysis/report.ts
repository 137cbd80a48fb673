// An analysis as the JSON of `report`. The names here are a public contract: add, but never rename, remove or widen.

import { bitNames, OPEN_FLAG_NAMES } from "../../dissectors/codes.ts";
import type { U64 } from "../../dissectors/integers.ts";
import { isoTime, millis } from "../base/words.ts";
import { valueToJson } from "../wire/frame-json.ts";
import type { Analysis } from "./analysis.ts";
import type { Situation } from "./evidence/causes.ts";
import { byConsumer, distinctSubscriptions, type Health, healthOf } from "./evidence/health.ts";
import { ledgerOf } from "./evidence/ledger.ts";
import { paceOf, remedyFor } from "./evidence/pace.ts";
import { resumeJson } from "./evidence/resume-point.ts";
import type { Finding } from "./finding-log.ts";
import { accountJson } from "./ledger-json.ts";
import type { Connection, Endpoint } from "./model/connection.ts";
import type { Consumer } from "./model/consumer.ts";
import { bytesByName } from "./model/flow-ledger.ts";
import type { Model } from "./model/model.ts";
import { labelOf } from "./model/names.ts";
import type { Spender } from "./model/pace.ts";
import type { Spread } from "./model/spread.ts";
import type { Stream } from "./model/stream.ts";
import type { Takeover } from "./model/takeover.ts";
import { reproduceCommand } from "./reproduce.ts";
import { linesOfFindings } from "./story/links.ts";
import { type StoryLine, storyOf } from "./story/story.ts";

const decimal = (value: U64 | null | undefined): string | null => value?.toString() ?? null;

/**
 * One release typed these keys as a few words, and another as any string. The last member holds no value but null,
 * and lets a program compile that compares the key with another word. `NoInfer` keeps the compiler from dropping it.
 */
type OneOf<Word> = Word | null | (null & NoInfer<string | { anyWord: true }>);

const oneOf = <const Word>(words: Word[], ...candidates: unknown[]): OneOf<Word> =>
  candidates.find((candidate): candidate is Word => words.some((word) => word === candidate)) ?? null;

const spreadJson = (spread: Spread) =>
  spread.count === 0
    ? null
    : {
        count: spread.count,
        min_ms: millis(spread.least),
        mean_ms: millis(spread.mean),
        max_ms: millis(spread.greatest),
      };

const lastFrameJson = (endpoint: Endpoint) =>
  endpoint.frames === 0 ? null : { frame: endpoint.lastFrame, name: endpoint.lastFrameName };

/** A count of data that the source does not show is 0, beside `control_only`. */
const shown = ({ shows }: Connection, count: number): number => (shows.data ? count : 0);

const rounded = (value: number): number => Math.round(value * 1000) / 1000;

function paceJson(situation: Situation, connection: Connection) {
  const summary = paceOf(situation, connection);
  if (!summary) return null;
  const { spent, total, limitedBy, ages, growth, backfill } = summary;
  const share = (spender: Spender): number =>
    total > 0 ? rounded(spent[spender] / total) : Number(spender === "idle");
  const perSecond = (count: number): number => (total > 0 ? rounded((count * 1e6) / total) : 0);
  return {
    limited_by: limitedBy,
    advice: limitedBy && remedyFor(connection, limitedBy),
    shares: {
      consumer: share("consumer"),
      relay: share("relay"),
      network: share("network"),
      producer: share("producer"),
      idle: share("idle"),
    },
    items_per_second: perSecond(connection.pace?.items ?? 0),
    bytes_per_second: perSecond(connection.flow.charged),
    change_age_ms: ages && {
      median: millis(ages.median),
      max: millis(ages.greatest),
      latest: millis(ages.latest),
      growing: growth?.recovered === false,
    },
    backfill: backfill && {
      done: rounded(backfill.done),
      left_ms: backfill.microsLeft === null ? null : millis(backfill.microsLeft),
    },
  };
}

function tcpJson({ fromClient: { path: client }, fromServer: { path: server }, open }: Connection) {
  if (open.proxy !== null || (!client && !server)) return null;
  // Each direction times the way from the observer to its receiver and back.
  const roundTrip = (client?.roundTrip ?? Number.NaN) + (server?.roundTrip ?? Number.NaN);
  return {
    round_trip_ms: Number.isNaN(roundTrip) ? null : millis(roundTrip),
    retransmissions: { client: client?.resent ?? 0, server: server?.resent ?? 0 },
    unacknowledged_bytes: { client: client?.unacked ?? 0, server: server?.unacked ?? 0 },
  };
}

function connectionJson(situation: Situation, connection: Connection) {
  const { open, flow, handshake } = connection;
  const closed = connection.closed?.how === "unseen" ? null : connection.closed;
  return {
    id: connection.id,
    client: open.client,
    server: open.server,
    name: connection.name,
    label: connection.name && labelOf(connection.name),
    producer: connection.producer,
    tls_problem: connection.tlsProblem,
    frames: connection.frames,
    flow: {
      window: flow.window,
      charged: shown(connection, flow.charged),
      acked: shown(connection, flow.acked),
      outstanding: connection.outstandingBytes,
      charged_by_message: connection.shows.data ? bytesByName(flow.byMessage()) : {},
    },
    bytes: {
      client: shown(connection, connection.fromClient.bytes),
      server: shown(connection, connection.fromServer.bytes),
    },
    pace: paceJson(situation, connection),
    tcp: tcpJson(connection),
    dialect: connection.dialect,
    control_only: !connection.shows.data,
    joined_midway: open.midstream,
    other_leg: connection.peer?.id ?? null,
    agent: connection.handshake.agent,
    bucket: connection.bucket,
    features: connection.handshake.features,
    open_flags: handshake.openFlags === null ? null : bitNames(OPEN_FLAG_NAMES, handshake.openFlags),
    controls: Object.fromEntries(connection.handshake.controls),
    noop_round_trip: spreadJson(connection.noops.roundTrips),
    commit_latency: spreadJson(connection.prepares.commitLatency),
    opened: isoTime(open.time),
    closed: closed && isoTime(closed.time),
    closed_by: oneOf(["client", "server"], closed?.how !== "stopped" && closed?.how !== "removed" && closed?.from),
    closed_with: oneOf(["fin", "rst", "unseen"], connection.shows.closeKind && closed?.how),
    stopped_by_manager: closed?.how === "stopped",
    last_frames: { client: lastFrameJson(connection.fromClient), server: lastFrameJson(connection.fromServer) },
  };
}

function streamJson(stream: Stream) {
  const { request } = stream;
  return {
    connection: stream.connection.id,
    vbucket: stream.vbucket,
    stream_id: stream.streamId || null,
    takeover: stream.takeover !== null,
    items: shown(stream.connection, stream.items),
    snapshots: shown(stream.connection, stream.snapshots),
    last_seqno: decimal(stream.lastSeqno),
    end_reason: stream.endReason ?? (stream.phase === "closed" ? "closed" : null),
    start_seqno: decimal(request?.start),
    end_seqno: decimal(request?.end),
    name: request?.group ?? null,
    bytes: shown(stream.connection, stream.bytes),
    control_only: !stream.connection.shows.data,
  };
}

function takeoverJson(takeover: Takeover, now: number) {
  const noActive = takeover.noActive(now);
  const alwaysActive = takeover.sourceLeft === "active";
  return {
    vbucket: takeover.vbucket,
    connections: takeover.connections,
    outcome: takeover.outcome,
    source_state: oneOf(["active", "dead"], takeover.sourceState, takeover.sourceLeft),
    destination_state: oneOf(["active", "pending", "replica"], takeover.destinationState, takeover.destinationLeft),
    latest_source_state: takeover.sourceState,
    latest_destination_state: takeover.destinationState,
    control_only: !takeover.showsItems,
    phases: takeover.phases(now).map(({ name, start, end, items, finished, source, destination }) => ({
      name,
      start: isoTime(start),
      duration_ms: millis(end - start),
      items: takeover.showsItems ? items : 0,
      finished,
      source_state: finished && !(source === "dead" && takeover.sourceInDoubt) ? source : takeover.sourceLeft,
      destination_state: finished ? destination : takeover.destinationLeft,
    })),
    no_active_ms: noActive ? millis(noActive.end - noActive.start) : alwaysActive ? 0 : null,
    no_active_bound: noActive?.bound ?? (alwaysActive ? "exact" : null),
    ...takeover.nodes,
    stream_name: takeover.command?.name ?? null,
    old_producer: takeover.oldProducer,
    topology: valueToJson(takeover.topologyBefore),
    topology_after: valueToJson(takeover.topologyAfter),
  };
}

function healthJson({ subscription, state, lastSeqno, resume, highSeqno, lag }: Health) {
  return {
    connection: subscription.connection.id,
    vbucket: subscription.vbucket,
    stream_id: subscription.streamId || null,
    state,
    last_seqno: decimal(lastSeqno),
    high_seqno: decimal(highSeqno),
    lag: decimal(lag),
    resume: resumeJson(resume),
  };
}

function consumerJson(model: Model, consumer: Consumer, healths: Health[]) {
  const { name, connections } = consumer;
  const own = [...connections];
  return {
    name,
    label: name && labelOf(name),
    bucket: own.map(({ bucket }) => bucket).find(Boolean) ?? null,
    connections: own.map(({ id }) => id),
    vbuckets: healths.map(healthJson),
    ledger: ledgerOf(model, consumer).map(accountJson),
  };
}

const storyJson = (line: StoryLine) => ({
  time: isoTime(line.time),
  until: isoTime(line.until),
  thread: line.thread,
  consumer: line.consumer,
  client: line.client,
  node: line.node,
  connections: line.connections,
  vbuckets: line.vbuckets,
  count: line.count,
  frames: line.frames,
  text: line.text,
});

function findingJson(finding: Finding, places: Map<string, number>, model: Model, story: number[]) {
  const { code, severity, message, advice, causedBy, vbuckets, count, frames, time, connections, details } = finding;
  return {
    code,
    severity,
    message,
    advice,
    caused_by: causedBy === null ? null : (places.get(causedBy) ?? -1),
    reproduce: reproduceCommand(finding, model),
    ongoing: finding.outcome === "open",
    vbuckets,
    count,
    frames,
    time: isoTime(time),
    connections,
    story,
    details,
  };
}

/** `unfolded` gives each wave of the story its own line. */
export function buildReport(analysis: Analysis, now = analysis.lastTime, { unfolded = false } = {}) {
  const { model, startTime } = analysis;
  const assessment = analysis.assess(now);
  const healths = distinctSubscriptions(model).map((subscription) => healthOf(assessment, subscription));
  const current = byConsumer(healths);
  const story = storyOf(assessment, { unfolded });
  const places = new Map(assessment.findings.map(({ key }, index) => [key, index]));
  const links = linesOfFindings(assessment.findings, story);
  return {
    verdict: assessment.verdict,
    summary: assessment.summary,
    doubts: assessment.doubts,
    frames: analysis.frames,
    start: startTime === null ? null : isoTime(startTime),
    duration_ms: startTime === null ? 0 : millis(now - startTime),
    findings: assessment.findings.map((finding, index) => findingJson(finding, places, model, links[index] ?? [])),
    story: story.map(storyJson),
    takeovers: [...model.takeovers].map((takeover) => takeoverJson(takeover, now)),
    connections: analysis.connections.map((connection) => connectionJson(assessment, connection)),
    streams: [...model.streams].map(streamJson),
    vbuckets: healths.map(healthJson),
    consumers: [...model.consumers].map((consumer) => consumerJson(model, consumer, current.get(consumer) ?? [])),
    /** What a long live session no longer lists. */
    dropped: { ...analysis.history.dropped },
  };
}

export type Report = ReturnType<typeof buildReport>;
