// The analysis of real captures against what their servers recorded.
import { describe, expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { alarms, capture, portOf, scratch, TRUTH } from "../helpers/captures.ts";
import { pcap, segmentsOf } from "../helpers/pcap.ts";

describe.each(Object.entries(TRUTH))("%s", (name, truth) => {
  test("frames, ledgers, items and takeovers equal the servers' figures", async () => {
    const report = await analyse(capture(name));
    const byPort = Object.fromEntries(report.connections.map((connection) => [portOf(connection.client), connection]));
    expect(report.frames).toBe(truth.frames);
    for (const [port, ledger] of Object.entries(truth.ledgers)) expect(byPort[port].flow).toMatchObject(ledger);
    for (const [port, expected] of Object.entries(truth.items ?? {})) {
      const items = {};
      for (const stream of report.streams.filter(({ connection }) => connection === byPort[port].id))
        items[stream.vbucket] = (items[stream.vbucket] ?? 0) + stream.items;
      expect(items).toEqual(expected);
    }
    for (const [consumer, vbucket, streamId, flags, last] of truth.streams ?? []) {
      const { id } = report.connections.find(
        (connection) => connection.name === consumer && connection.producer === "server",
      );
      expect(report.streams).toContainEqual(
        expect.objectContaining({
          connection: id,
          vbucket,
          stream_id: streamId,
          takeover: flags === 1,
          last_seqno: `${last}`,
        }),
      );
    }
    const moves = report.takeovers.map((move) => ({
      vbucket: move.vbucket,
      completed: move.outcome === "completed",
      source: move.source_state,
      destination: move.destination_state,
    }));
    expect(moves).toEqual(truth.takeovers ?? []);
  });
});

test.each(["takeover", "durable-takeover", "backfill", "client-gocbcore", "client-gomemcached", "client-pydcp"])(
  "%s is healthy",
  async (name) => {
    expect(alarms(await analyse(capture(name)))).toEqual([]);
  },
);

test("collections raises only the two requests that its server refused", async () => {
  expect(alarms(await analyse(capture("collections")))).toEqual(["stream-refused", "stream-refused"]);
});

test.each([
  ["rollback-loop", "rollback-loop", /18 times in 3\.5 s.*start 5, UUID 280298068508677/],
  ["range-error", "stream-refused", /start 8 is below snap_start 9.*14, 402 were left with no stream for 4\.2 s/],
  ["never-reopened", "stream-not-reopened", /state_changed.*9\.1 s/],
  ["flow-control-stall", "flow-control-stall", /6\.0 s: 4,131 bytes .* window of 4,096\. The consumer owed/],
  [
    "noop-unanswered",
    "noop-unanswered",
    /10\.0 s, having answered 4 noops\. The server \(producer\) closed the connection with FIN/,
  ],
  ["cut-after-marker", "snapshot-cut", /RST .* snapshot 16-22, after 0 items.*own checkpoint.*at most seqno 15/],
  ["takeover-stuck", "takeover-slow", /12\.0 s waiting for the reply to "pending".*relay held the reply/],
])("%s gives %s, once", async (name, code, words) => {
  const { vbuckets, count, duration_s: seconds } = TRUTH[name].incident;
  const { findings } = await analyse(capture(name));
  expect(findings).toMatchObject([{ code, severity: "warning", vbuckets, count, message: expect.any(String) }]);
  expect(`${findings[0].message} ${findings[0].advice}`).toMatch(words);
  if (findings[0].details.duration_ms) expect(findings[0].details.duration_ms / 1000).toBeCloseTo(seconds, 1);
});

test.each([
  ["takeover-aborted", "warning"],
  ["takeover-aborted-late", "error"],
])("%s is one %s", async (name, severity) => {
  const { findings } = await analyse(capture(name));
  expect(findings.filter((finding) => finding.severity !== "note")).toMatchObject([
    { code: "takeover-aborted", severity, vbuckets: [9], count: 1 },
  ]);
});

test.each([
  ["takeover-aborted", 11210, "active", null],
  ["takeover-aborted", 11209, null, "pending"],
  ["takeover-aborted-late", 11210, "dead", null],
  ["takeover-aborted-late", 11209, "dead", "pending"],
])("%s on port %i alone claims only what that leg proves", async (name, port, source_state, destination_state) => {
  const leg = scratch("leg.pcap", pcap(segmentsOf(name).filter(({ from, to }) => from === port || to === port)));
  expect((await analyse(leg)).takeovers).toMatchObject([{ outcome: "aborted", source_state, destination_state }]);
});

test("rollbacks get their cause from the failover logs, and both legs count as one", async () => {
  const rollbacks = (await analyse(capture("rollback"))).findings.filter(({ code }) => code === "rollback");
  expect(rollbacks).toMatchObject([
    { vbuckets: [10], count: 2, details: { cause: "diverged", rollback_seqno: "30" } },
    { vbuckets: [11], count: 2, details: { cause: "unknown-uuid", rollback_seqno: "0" } },
  ]);
});

test("a takeover carries the topologies that were set around it", async () => {
  const [move] = (await analyse(capture("durable-takeover"))).takeovers;
  expect(move).toMatchObject({
    topology: [["n_0@127.0.0.1", "n_1@127.0.0.1"], ["n_1@127.0.0.1"]],
    topology_after: [["n_1@127.0.0.1"]],
  });
  expect(move.phases.map(({ name }) => name)).toEqual(["catch-up", "pending", "drain", "active"]);
  expect(move.phases.reduce((sum, { items }) => sum + items, 0)).toBe(12);
});

test("the draft's conversation has a rollback, two snapshots and a takeover of the named stream", async () => {
  expect(await analyse("captures/synthetic-upr-draft.pcapng")).toMatchObject({
    findings: [{ code: "rollback" }],
    streams: [{ vbucket: 5, items: 5, snapshots: 2, takeover: true, end_reason: "ok" }],
    takeovers: [{ vbucket: 5, stream_name: "synthetic-stream", outcome: "completed", connections: [1, 2] }],
  });
});

test("a source that was killed in a takeover is in no known state", async () => {
  expect((await analyse("test/cases/manager-source-lost.pcap")).takeovers).toMatchObject([
    { vbucket: 1, outcome: "completed" },
    { vbucket: 2, outcome: "aborted", source_state: null, destination_state: "pending", no_active_ms: null },
  ]);
});

test.each([
  ["manager-takeover-stopped.pcap.gz", "producer-silent"],
  ["source-frozen.pcap", "producer-silent"],
  ["manager-source-lost.pcap", "node-closed"],
  ["deletion-refused.pcap", "message-rejected"],
  ["fault-cut-pending.dcprec", "fault-injected"],
  ["poison-item.pcap", "no-progress"],
])("%s is one story, which begins with %s", async (file, code) => {
  const { findings } = await analyse(`test/cases/${file}`);
  expect(findings.length).toBeGreaterThan(1);
  expect(findings.map(({ caused_by }) => caused_by)).toEqual(findings.map((_, index) => (index === 0 ? null : 0)));
  expect(findings[0].code).toBe(code);
});

test("a frozen process is told from a dead path by its host's TCP acknowledgements", async () => {
  expect((await analyse("test/cases/source-frozen.pcap")).findings[0].advice).toContain("the path worked");
  expect((await analyse("test/cases/producer-goes-silent.pcap")).findings[0].advice).toContain(
    "or the path to it was dead",
  );
});

test("a snapshot that the same close cut short is not given as the cause of an abort", async () => {
  expect((await analyse(capture("takeover-aborted-late"))).findings[0]).toMatchObject({
    code: "takeover-aborted",
    caused_by: null,
  });
});
