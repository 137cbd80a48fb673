// The reports on real captures against what their servers recorded.
import { describe, expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { alarms, capture, portOf, TRUTH } from "../helpers/captures.ts";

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

test("the draft's conversation has a rollback, two snapshots and a takeover of the named stream", async () => {
  expect(await analyse("captures/synthetic-upr-draft.pcapng")).toMatchObject({
    findings: [{ code: "rollback" }],
    streams: [{ vbucket: 5, items: 5, snapshots: 2, takeover: true, end_reason: "ok" }],
    takeovers: [{ vbucket: 5, stream_name: "synthetic-stream", outcome: "completed", connections: [1, 2] }],
  });
});
