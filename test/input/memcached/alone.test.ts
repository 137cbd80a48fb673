// The data service's log as the only kind of input.
import { readFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { alarms, scratch, story } from "../../helpers/captures.ts";
import { ENDS, everyPhrase, NodeLog, REPLICATION } from "../../helpers/node-log.ts";
import { pageOf } from "../../helpers/page.ts";

const told = (report) => report.story.map(({ text }) => text).join("\n");
const moves = ({ takeovers }) => takeovers.map(({ vbucket, outcome }) => [vbucket, outcome]);

async function converted(path, options = {}) {
  const output = scratch("log.dcprec");
  await convert(readInputs([path]), { output, ...options });
  return output;
}

describe.each([6, 7, 8])("release %i", (release) => {
  const source = () => new NodeLog(release, { name: REPLICATION }).open();
  const destination = (start?) =>
    new NodeLog(release, { name: REPLICATION, role: "consumer", host: "10.0.0.2", start }).open();

  test("a client that leaves raises nothing, and nothing is said of who closed", async () => {
    const report = await analyse(new NodeLog(release).open().stream(5, 12).end(5, ENDS.disconnected).remove().file());
    expect(report).toMatchObject({ verdict: "inconclusive", findings: [], frames: 0 });
    expect(report.connections).toMatchObject([
      { name: "shop: {x}", client: "10.0.0.9:50000", server: "10.0.0.1:11210", bucket: "beer-sample", closed_by: null },
    ]);
    expect(told(report)).toBe(
      "opened DCP (bucket beer-sample), and asked for vBucket 5 from seqno 12\nthe node logged that the connection closed",
    );
  });

  test.each([
    ["purge seqno (67) is greater than start seqno - could miss purged deletions", "purge", "the purge seqno is 67"],
    [
      "vBucket UUID not found in failover table, consumer and producer have no common history",
      "unknown-uuid",
      "UUID 77",
    ],
    ["consumer ahead of producer - producer upper at 0", "unknown", "producer upper at 0"],
  ])("a rollback because %s", async (reason, cause, words) => {
    const { findings } = await analyse(new NodeLog(release).open().rollback(5, 30, 0, reason).stream(5).file());
    expect(findings).toMatchObject([
      {
        code: "rollback",
        vbuckets: [5],
        details: { cause, start_seqno: "30" },
        message: expect.stringContaining(words),
      },
    ]);
  });

  test("a rollback to where a crash cut the history follows from the crash", async () => {
    const log = new NodeLog(release).open().stream(5).crash(5, 20);
    const report = await analyse(log.open().rollback(5, 26, 20, "consumer ahead of producer").stream(5, 20).file());
    expect(story(report)).toEqual(["node-reported", "  rollback"]);
    expect(report.findings[1].details.cause).toBe("diverged");
  });

  test("the logs of both nodes give one takeover, though their clocks differ", async () => {
    const [ours, theirs] = [source().move(3), destination(Date.UTC(2026, 0, 5, 9, 0, 40)).move(3)];
    for (const files of [[ours.file()], [theirs.file()], [ours.file(), theirs.file()]]) {
      const report = await analyse(files);
      expect(report.takeovers).toMatchObject([
        { vbucket: 3, outcome: "completed", source: "ns_1@10.0.0.1", no_active_ms: 1, no_active_bound: "at-most" },
      ]);
      expect(report.findings).toEqual([]);
    }
  });

  test("a takeover that breaks off has only the states that were logged", async () => {
    const report = await analyse(source().halfMove(3).remove().file());
    expect(report.takeovers).toMatchObject([{ outcome: "aborted", source_state: "dead", destination_state: null }]);
    expect(alarms(report)).toEqual(["takeover-aborted"]);
    const early = await analyse(source().stream(3, 3, true).remove().file());
    expect(early.takeovers).toMatchObject([{ outcome: "aborted", source_state: null, destination_state: null }]);
  });

  test("a takeover is slow if its source has been dead for long, and nobody is blamed", async () => {
    const { findings } = await analyse(source().halfMove(3).wait(9000).file());
    expect(findings).toMatchObject([
      { code: "takeover-slow", ongoing: true, details: { phase: "drain", duration_ms: 9000 } },
    ]);
    expect(findings[0].message).toContain("does not show what caused the delay");
    expect((await analyse(source().halfMove(3).wait(4000).file())).findings).toEqual([]);
  });

  test("pause totals name the consumer only if its window was full for long", async () => {
    const paceOf = async (full, empty) =>
      (await analyse(new NodeLog(release).open().stream(5).remove().totals("100 s", full, empty).file())).connections[0]
        .pace;
    expect(await paceOf("1m:20s", "5 s")).toMatchObject({ limited_by: "consumer", shares: { consumer: 0.8 } });
    expect(await paceOf("900 ms", "1m:30s")).toBeNull();
  });

  test("a recording of the log gives the same report", async () => {
    const path = everyPhrase(release).file();
    expect(await analyse(await converted(path))).toEqual(await analyse(path));
  });
});

test("rotated files, gzipped or not and in any order, read as one, and lines that they share count once", async () => {
  const log = everyPhrase(7);
  const { findings, takeovers, story: lines } = await analyse(log.file());
  const parts = [log.file(log.lines.slice(13)), scratch("old.gz", gzipSync(log.lines.slice(0, 13).join("")))];
  expect(moves({ takeovers })).toEqual([
    [4, "completed"],
    [5, "aborted"],
    [6, "completed"],
    [8, "unknown"],
  ]);
  for (const files of [parts, [log.file(), log.file(log.lines.slice(3))]])
    expect(await analyse(files)).toMatchObject({ findings, takeovers, story: lines });
});

test("two nodes that give one number to one name have two connections", async () => {
  const logs = ["10.0.0.1", "10.0.0.2"].map((host, at) =>
    new NodeLog(8, { host })
      .wait(at * 50)
      .open()
      .stream(at)
      .wait(99)
      .file(),
  );
  expect((await analyse(logs)).connections.map(({ server }) => server)).toEqual(["10.0.0.1:11210", "10.0.0.2:11210"]);
});

test("closed connections with many lines are let go, and their findings stay", { tags: ["long"] }, async () => {
  const log = new NodeLog(7);
  for (let round = 0; round < 100; round++) {
    log.open();
    for (let vbucket = 0; vbucket < 1024; vbucket++) log.dcp(vbucket, "Erroneous mutation received");
    log.remove();
  }
  const { connections, dropped, findings } = await analyse(log.file());
  expect(dropped.connections).toBeGreaterThan(20);
  expect(connections.length + dropped.connections).toBe(100);
  expect(findings).toMatchObject([{ code: "node-reported", count: 102_400 }]);
});

test("a log with no DCP in it says so", async () => {
  const { findings } = await analyse(new NodeLog(7).raw("Couchbase version 7.0.0-1 starting.").file());
  expect(findings).toMatchObject([{ code: "no-dcp", message: expect.stringContaining("log of the data service") }]);
});

test("another program's log with the same time stamps is refused", async () => {
  await expect(analyse(new NodeLog(7).raw("listening on port 80").file())).rejects.toThrow(/cannot read/);
});

test("user data reaches no report, page or recording, and redaction keeps the diagnosis", {
  tags: "long",
}, async () => {
  const path = everyPhrase(8).file();
  const [plain, redacted] = [await converted(path), await converted(path, { redact: true })];
  const page = await pageOf(path);
  expect(page.printed).toContain("checksum fail, key:(user data), vb:1");
  expect(page.text).toContain("a checksum failed");
  for (const text of [page.source, page.printed, readFileSync(plain, "latin1")]) expect(text).not.toContain("CANARY");
  expect(readFileSync(redacted, "latin1")).not.toMatch(/CANARY|checksum fail/);
  expect(story(await analyse(redacted))).toEqual(story(await analyse(path)));
});

test("a time that was cut to milliseconds is read", async () => {
  const line =
    "2026-02-03T04:05:06.789Z WARNING 12: (shop) DCP (Producer) eq_dcpq:sink - (vb:3) Stream request requires rollback to seqno:0 because vBucket UUID not found in failover table. Client requested seqnos:{17,18446744073709551615} snapshot:{17,17} uuid:1\n";
  const { findings } = await analyse(scratch("memcached.log", line));
  expect(findings).toContainEqual(
    expect.objectContaining({ code: "rollback", vbuckets: [3], time: "2026-02-03T04:05:06.789000Z" }),
  );
});
