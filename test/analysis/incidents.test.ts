// Incidents that no capture shows, and the edges of those that one does.
import { describe, expect, test } from "vitest";
import {
  ACK,
  DISK,
  Dialogue,
  MEMORY,
  opened,
  SYNC_REPLICATION,
  streaming,
  takingOver,
} from "../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { buildReport } from "../../src/analysis/report.ts";
import { LIVE_HISTORY } from "../../src/base/limits.ts";
import { alarms } from "../helpers/captures.ts";

const only = (dialogue, options?) => {
  const { findings } = dialogue.report(options);
  expect(findings).toHaveLength(1);
  return findings[0];
};
const rolledBack = (to) => ({ status: 0x23, answer: { rollback_seqno: to } });
const another = (first, options?) => new Dialogue({ beside: first, ...options });

describe("rollbacks", () => {
  const log = {
    answer: {
      failover_log: [
        { uuid: 88, seqno: 40 },
        { uuid: 77, seqno: 0 },
      ],
    },
  };

  test.each([
    [
      "purge",
      opened()
        .request({ start: 30, ...rolledBack(0) })
        .request(log),
    ],
    [
      "diverged",
      opened()
        .request({ start: 50, ...rolledBack(40) })
        .request({ start: 40, ...log }),
    ],
    [
      "diverged",
      opened()
        .request({ start: 45, snap_start_seqno: 0, snap_end_seqno: 50, ...rolledBack(0) })
        .request(log),
    ],
    [
      "unknown-uuid",
      opened()
        .request({ start: 30, vbucket_uuid: 5, ...rolledBack(0) })
        .request(log),
    ],
    ["unknown", opened().request({ start: 30, ...rolledBack(0) })],
  ])("the cause is %s", (cause, dialogue) => {
    expect(only(dialogue)).toMatchObject({ code: "rollback", details: { cause } });
  });

  const sent = (answer) => streaming({}, answer).marker(0, 50).mutations(50).closeStream();
  const afterPurge = (purge) => ({ version: 2, purge_seqno: purge });
  const V22 = { features: ["collections"], controls: { max_marker_version: "2.2" } };
  const halfway = { start: 30, snap_start_seqno: 0, snap_end_seqno: 50, ...rolledBack(0) };

  test.each([
    [
      "diverged",
      /sent up to seqno 50 .* ends at seqno 40/,
      () =>
        sent({})
          .request({ start: 50, ...rolledBack(40) })
          .request({ start: 40, ...log }),
    ],
    [
      "wrong-entry",
      /newest: 88/,
      () =>
        sent(log)
          .request({ start: 50, ...rolledBack(40) })
          .request({ start: 40, ...log }),
    ],
    [
      "ahead",
      /seqno 50 lies beyond the high seqno, 40/,
      () =>
        opened()
          .request({ start: 50, ...rolledBack(40) })
          .request({ start: 40 }),
    ],
    [
      "ahead",
      /snapshot 0-50/,
      () =>
        opened()
          .request({ ...halfway, flags: 0x80 })
          .request(),
    ],
    [
      "purge",
      /stale: 5\.0 s before.*seqno 50/,
      () =>
        sent({})
          .wait(5)
          .request({ start: 9, ...rolledBack(0) })
          .request(),
    ],
    ["purge", /purge seqno is 35/, () => opened(V22).request(halfway).request().marker(0, 45, DISK, afterPurge(35))],
    ["ahead", /future/, () => opened(V22).request(halfway).request().marker(0, 45, DISK, afterPurge(10))],
    ["unknown", /a purge or a snapshot/, () => opened().request(halfway).request()],
    ["unknown", /cannot tell a failover from/, () => opened().request({ start: 50, ...rolledBack(40) })],
    ["unknown-uuid", /never a UUID/, () => opened().request({ start: 9, vbucket_uuid: 0, ...rolledBack(0) })],
    [
      "diverged",
      /further back, to 0/,
      () =>
        opened()
          .request({ start: 50, ...rolledBack(40) })
          .request(log),
    ],
  ])("the cause is %s, with %s", (cause, words, play) => {
    const { details, message, advice } = only(play());
    expect([details.cause, `${message} ${advice}`]).toEqual([cause, expect.stringMatching(words)]);
  });

  test("a loop is seen across reconnections under new names", () => {
    const first = opened({ name: "a" })
      .request({ start: 9, ...rolledBack(0) })
      .hangUp();
    for (const name of ["b", "c"])
      another(first)
        .open({ name })
        .request({ start: 9, ...rolledBack(0) })
        .hangUp();
    expect(only(first)).toMatchObject({ code: "rollback-loop", count: 3 });
  });

  test("three clients that each recover are no loop", () => {
    const first = opened({ name: "a" })
      .request({ start: 9, ...rolledBack(0) })
      .request()
      .hangUp();
    for (const name of ["b", "c"])
      another(first)
        .open({ name })
        .request({ start: 9, ...rolledBack(0) })
        .request()
        .hangUp();
    expect(only(first)).toMatchObject({ code: "rollback", count: 3 });
  });
});

describe("refusals", () => {
  const COLLECTIONS = { features: ["collections"] };

  test.each([
    [/requires enable_noop/, () => streaming(COLLECTIONS, { status: 0x83 })],
    [
      /Nothing in view says why/,
      () => streaming({ ...COLLECTIONS, controls: { enable_noop: "true" } }, { status: 0x83 }),
    ],
    [/"the reason"/, () => streaming({}, { status: 4, answer: { error: { error: { context: "the reason" } } } })],
    [
      /marker that had only just come/,
      () =>
        streaming()
          .marker(0, 2)
          .mutations(2)
          .marker(3, 9)
          .closeStream()
          .request({ start: 2, snap_start_seqno: 3, snap_end_seqno: 9, status: 0x22 }),
    ],
  ])("one is explained by %s", (words, play) => {
    const { message, advice } = only(play());
    expect(`${message} ${advice}`).toMatch(words);
  });

  test("not_my_vbucket is routine until the consumer has had time to ask elsewhere", () => {
    expect([1, 6].map((seconds) => only(streaming({}, { status: 7 }).wait(seconds)).severity)).toEqual([
      "note",
      "warning",
    ]);
  });
});

describe("streams that stop", () => {
  const ended = () => streaming().end("too_slow");

  test("one not asked for again is reported, with its reason", () => {
    expect(only(ended().wait(30))).toMatchObject({
      code: "stream-not-reopened",
      details: { end_reason: "too_slow", duration_ms: 30_000 },
    });
  });

  test.each([
    ["asked for again", () => ended().wait(1).request({ opaque: 6 })],
    [
      "asked for on another node",
      () => another(ended(), { server: "10.0.0.2:11210" }).open({ name: "second" }).request(),
    ],
    [
      "moved by a takeover",
      () =>
        another(streaming().end("state_changed"))
          .open({ name: "move" })
          .request({ flags: 1 })
          .changeState("pending")
          .changeState("active")
          .end(),
    ],
    ["on a connection that then closed", () => ended().hangUp()],
    [
      "refused as not_my_vbucket, then served elsewhere",
      () =>
        another(streaming({}, { status: 7 }), { server: "10.0.0.2:11210" })
          .open()
          .request(),
    ],
  ])("one %s is no alarm", (_how, play) => {
    expect(alarms(play().wait(30).report())).toEqual([]);
  });

  test("a bounded stream that reaches its end and does not stop", () => {
    expect(only(streaming({}, { end_seqno: 2 }).marker(0, 2).mutations(2).wait(30)).code).toBe("stream-end-missing");
  });

  test("one that ends at once says what changed", () => {
    const dialogue = streaming({}, { end_seqno: 2 })
      .marker(0, 2)
      .mutations(2)
      .end()
      .request({ start: 2, end_seqno: 2 })
      .end();
    expect(only(dialogue)).toMatchObject({
      code: "stream-ended-at-once",
      message: expect.stringContaining("start from 0 to 2"),
    });
  });

  test("a server's hang-up says who, how and the last frames", () => {
    expect(only(streaming().marker(0, 1).mutations(1).hangUp("server", "rst")).message).toMatch(
      /server \(producer\) closed the connection with RST.*mutation from the server \(frame 8\)/,
    );
  });

  test("a refused login is reported unless another succeeds", () => {
    const refused = () => new Dialogue().ask("sasl_auth", { key: "SCRAM-SHA1" }, {}, 0x20);
    expect(alarms(refused().hangUp().report())).toEqual(["handshake-failed"]);
    expect(alarms(refused().ask("sasl_auth", { key: "PLAIN" }).hangUp().report())).toEqual([]);
  });
});

describe("a window that stays shut", () => {
  /** Each round is a marker of 44 bytes and a mutation of 56 and more, until the window of 300 is full. */
  function stalled(acknowledged) {
    const dialogue = streaming({ controls: { connection_buffer_size: "300" } });
    for (let seqno = 1, outstanding = 0; outstanding < 300; seqno++) {
      const size = 56 + (seqno % 5);
      dialogue.marker(seqno, seqno);
      outstanding += 44;
      if (outstanding >= 300) break;
      dialogue.item("mutation", seqno, "k", { value: "x".repeat(seqno % 5) });
      const bytes = outstanding + size < 300 ? acknowledged(size, seqno) : 0;
      if (bytes > 0) dialogue.consumer("buffer_ack", { bytes });
      outstanding += size - bytes;
    }
    return only(dialogue.wait(9)).message;
  }

  test.each([
    ["never counts snapshot_marker messages", (size) => size],
    ["counts each item 3 bytes short", (size) => 44 + size - 3],
    ["owes a Buffer Ack", (size, seqno) => (seqno < 5 ? 44 + size : 0)],
    ["owes a Buffer Ack", (size, seqno) => size + (seqno % 7)],
  ])("is put down to a consumer that %s", (words, acknowledged) => {
    expect(stalled(acknowledged)).toContain(words);
  });
});

describe("takeovers", () => {
  test("state 2 is pending, from an old producer", () => {
    expect(takingOver().changeState(2).report().takeovers).toMatchObject([
      { old_producer: true, outcome: "in-progress", destination_state: "pending" },
    ]);
  });

  test("the time with no active copy runs from the reply to pending until active", () => {
    expect(
      takingOver().changeState("pending").wait(2).changeState("active").end().report().takeovers[0].no_active_ms,
    ).toBeCloseTo(2000, 0);
  });

  test("a slow phase is named, and the limit can be moved", () => {
    const slow = takingOver()
      .marker(0, 1, MEMORY | ACK)
      .mutations(1)
      .wait(8);
    expect(only(slow)).toMatchObject({
      code: "takeover-slow",
      details: { phase: "catch-up", items: 1 },
      message: expect.stringContaining("yet to acknowledge 1 snapshot"),
    });
    expect(slow.report({ slowTakeoverMs: 9000 }).findings).toEqual([]);
  });

  test("one that ends early leaves the source active", () => {
    expect(takingOver().end("state_changed").report()).toMatchObject({
      takeovers: [{ outcome: "aborted", source_state: "active", destination_state: "replica" }],
      findings: [{ code: "takeover-aborted", severity: "warning" }],
    });
  });

  test("a state that the source is given afterwards has a key of its own", () => {
    const aborted = takingOver().end("state_changed");
    const { takeovers } = aborted.ask("set_vbucket", { vbucket: 5, fields: { state: "replica" } }).report();
    expect(takeovers).toMatchObject([{ source_state: "active", latest_source_state: "replica" }]);
  });

  test("Takeover Stream for a stream out of view names no vBucket", () => {
    const dialogue = new Dialogue().ask("takeover_stream", { key: "s1" }, {}, 7);
    expect(dialogue.report().takeovers).toMatchObject([{ vbucket: null, stream_name: "s1", outcome: "aborted" }]);
  });
});

describe("health", () => {
  const point = (start, from, to) => ({
    vbucket_uuid: "77",
    start_seqno: `${start}`,
    snap_start_seqno: `${from}`,
    snap_end_seqno: `${to}`,
  });

  test.each([
    ["backfilling", point(4, 0, 9), () => streaming().marker(0, 9, DISK).mutations(4)],
    ["streaming", point(9, 9, 9), () => streaming().marker(0, 9).mutations(9).marker(10, 12)],
    ["idle", point(3, 1, 7), () => streaming({}, { start: 3, snap_start_seqno: 1, snap_end_seqno: 7 })],
    ["ended", point(0, 0, 0), () => streaming().end("state_changed")],
    ["refused", null, () => streaming({}, { status: 7 })],
    ["moved", point(0, 0, 0), () => takingOver().changeState("pending").changeState("active").end()],
  ])("a vBucket is %s, with a bound on its checkpoint", (state, resume, play) => {
    expect(play().report().vbuckets).toMatchObject([{ vbucket: 5, state, resume }]);
  });

  test("lag, noop round trips and commit latency are measured", () => {
    const dialogue = streaming({ controls: SYNC_REPLICATION }).ask(
      "get_all_vbucket_seqnos",
      {},
      { seqnos: [{ vbucket: 5, seqno: 50 }] },
    );
    const report = dialogue
      .marker(0, 2)
      .prepare(1, "k")
      .wait(0.25)
      .outcome("commit", 1, 2, "k")
      .producer("noop")
      .wait(0.5)
      .answer("noop")
      .report();
    expect(report).toMatchObject({
      vbuckets: [{ high_seqno: "50", lag: "48" }],
      connections: [{ commit_latency: { mean_ms: 250.1 }, noop_round_trip: { mean_ms: 500.1 } }],
    });
  });
});

describe("live", () => {
  test.each([
    ["noop-unanswered", () => streaming().producer("noop")],
    ["flow-control-stall", () => streaming({ controls: { connection_buffer_size: "44" } }).marker(0, 1)],
    ["takeover-slow", () => takingOver().state("pending")],
    ["stream-not-reopened", () => streaming().end("state_changed")],
  ])("%s appears while the connection is silent", (code, play) => {
    const analysis = new Analysis({ bounded: true });
    for (const event of play().events) analysis.push(event);
    expect(analysis.findings(analysis.lastTime + 1e6)).toEqual([]);
    expect(analysis.findings(analysis.lastTime + 6e6)).toMatchObject([{ code }]);
  });

  test("history is bounded, and totals stay exact", { tags: "long" }, () => {
    const total = 3 * LIVE_HISTORY.connections;
    const first = new Dialogue();
    for (let index = 0; index < total; index++)
      another(first)
        .open({ name: `c${index}` })
        .request({ start: 3, ...rolledBack(0) })
        .request()
        .marker(0, index + 1)
        .mutations(index + 1)
        .hangUp();
    const analysis = new Analysis({ bounded: true });
    for (const event of first.events) analysis.push(event);
    const { connections, streams, dropped, findings } = buildReport(analysis);
    expect(connections.length).toBeLessThan(1.2 * LIVE_HISTORY.connections);
    expect([streams.length + dropped.streams, streams.length + dropped.items]).toEqual([total, total]);
    expect(new Set(findings.map(({ code }) => code))).toEqual(new Set(["rollback"]));
    expect(findings.reduce((sum, { count }) => sum + count, 0)).toBe(total);
  });
});
