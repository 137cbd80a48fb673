// Prometheus metrics of a live session. Every label has a fixed set of values, so the series never grow.

import { createServer } from "node:http";
import { Counter, Gauge, Registry } from "prom-client";
import { leftInOrder } from "../analysis/evidence/closing.ts";
import { byConsumer, distinctSubscriptions, HEALTH_STATES, healthOf } from "../analysis/evidence/health.ts";
import { paceOf, totalSpent } from "../analysis/evidence/pace.ts";
import { FINDING_KINDS } from "../analysis/finding-codes.ts";
import { OUTCOMES } from "../analysis/model/takeover.ts";
import { VERDICTS } from "../analysis/verdict.ts";
import { sum } from "../base/collections.ts";
import { listen } from "../proxy/sockets.ts";
import type { Address } from "../wire/address.ts";
import type { Observer } from "./observer.ts";

type Samples = [labels: Record<string, string>, value: number][];

/** A feed that has sent nothing for this long is not late with anything. */
const AGE_HOLDS_MICROS = 60e6;

function buildRegistry(observer: Observer): Registry {
  const { analysis } = observer;
  const { model, history } = analysis;
  const registry = new Registry();
  const add = (Kind: typeof Counter | typeof Gauge, name: string, help: string, given: Samples | number): void => {
    const samples: Samples = typeof given === "number" ? [[{}, given]] : given;
    const labelNames = Object.keys(samples[0]?.[0] ?? {});
    const metric = new Kind({ name: `dcpscope_${name}`, help, labelNames, registers: [registry] });
    for (const [labels, value] of samples) metric.inc(labels, value);
  };
  const tally = (label: string, words: readonly string[], found: string[]): Samples =>
    words.map((word) => [{ [label]: word }, found.filter((each) => each === word).length]);
  const open = analysis.connections.filter((connection) => !connection.over);
  const assessment = observer.assess();
  const { findings, verdict } = assessment;
  const healths = distinctSubscriptions(model).map((subscription) => healthOf(assessment, subscription));
  // A consumer that has left in good order has no vBuckets to count.
  const current = [...byConsumer(healths)].flatMap(([consumer, own]) =>
    own.filter(({ subscription }) => consumer.connected || !leftInOrder(subscription.connection)),
  );
  const outcomes = [...model.takeovers].map(({ outcome }) => outcome);
  const states = current.map(({ state }) => state);

  add(Counter, "frames_total", "Frames seen.", analysis.frames);
  add(
    Counter,
    "forwarded_bytes_total",
    "Bytes forwarded, by the TCP end that sent them.",
    Object.entries(analysis.bytes).map(([from, bytes]) => [{ from }, bytes]),
  );
  add(
    Counter,
    "items_total",
    "Stream items seen.",
    history.dropped.items + sum([...model.streams].map(({ items }) => items)),
  );
  add(Counter, "connections_total", "Connections accepted.", history.dropped.connections + analysis.connections.length);
  add(Gauge, "open_connections", "Connections open now.", open.length);
  add(Gauge, "vbuckets", "The vBuckets of each consumer, by their health.", tally("state", HEALTH_STATES, states));
  add(Gauge, "takeovers", "Takeovers in the history, by outcome.", tally("outcome", OUTCOMES, outcomes));
  add(
    Gauge,
    "outstanding_bytes",
    "Flow-control bytes sent and not yet acknowledged.",
    sum(open.map((connection) => Math.max(0, connection.outstandingBytes ?? 0))),
  );
  add(
    Gauge,
    "stalled_connections",
    "Connections whose flow-control window is full.",
    open.filter(({ flow }) => flow.full).length,
  );
  add(
    Counter,
    "feed_seconds_total",
    "The time of all feeds, by the party that limited them.",
    Object.entries(totalSpent(assessment)).map(([by, micros]) => [{ by }, micros / 1e6]),
  );
  const ages = open
    .filter(({ pace }) => pace && assessment.now - pace.lastSampleTime < AGE_HOLDS_MICROS)
    .map((connection) => paceOf(assessment, connection)?.ages?.latest ?? 0);
  add(
    Gauge,
    "change_age_seconds",
    "The age of the latest change, on the feed that is furthest behind.",
    Math.max(0, ...ages) / 1e6,
  );
  add(
    Gauge,
    "lag_seqnos",
    "How far all streams are behind the high seqnos that were seen.",
    sum(current.map(({ lag }) => Number(lag ?? 0))),
  );
  add(Gauge, "verdict", "1 for the present verdict.", tally("verdict", VERDICTS, [verdict]));
  const usual: Samples = FINDING_KINDS.map((labels) => [labels, 0]);
  add(Gauge, "findings", "Occurrences of each finding. A wait that has ended counts as a note.", [
    ...usual,
    ...findings.map(({ code, severity, count }): Samples[number] => [{ code, severity }, count]),
  ]);
  add(
    Gauge,
    "part_failed",
    "1 for a part that has stopped while traffic is still forwarded.",
    tally("part", ["analysis", "recording", "UI"], [...observer.failures.keys()]),
  );
  const { stalled, gaps, skippedBytes } = observer.disk;
  add(Gauge, "recording_stalled", "1 while the recording's disk hangs.", Number(stalled));
  add(Counter, "recording_gaps_total", "Gaps in the recording, because its disk was stuck.", gaps);
  add(
    Counter,
    "recording_skipped_bytes_total",
    "Bytes forwarded and not recorded, because the disk was stuck.",
    skippedBytes,
  );
  add(Counter, "analysis_gaps_total", "Gaps in the analysis, because it was stuck.", observer.missed.gaps);
  add(
    Counter,
    "analysis_skipped_bytes_total",
    "Bytes forwarded and not analysed or recorded, because the analysis was stuck.",
    observer.missed.bytes,
  );
  add(
    Counter,
    "capture_dropped_packets_total",
    "Packets that the kernel dropped before tcpdump took them.",
    observer.droppedPackets,
  );
  return registry;
}

export async function serveMetrics(observer: Observer, at: Address): Promise<{ address: Address; close(): void }> {
  const server = createServer(async (request, response) => {
    if (request.url?.split("?")[0] !== "/metrics") {
      response.writeHead(404).end("Metrics are at /metrics.\n");
      return;
    }
    try {
      const registry = buildRegistry(observer);
      response.setHeader("Content-Type", registry.contentType).end(await registry.metrics());
    } catch (error) {
      observer.fail("analysis", error);
      response.writeHead(500).end("The analysis has stopped.\n");
    }
  });
  return { address: await listen(server, at), close: () => server.close().closeAllConnections() };
}
