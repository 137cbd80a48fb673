import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { afterAll, describe, expect, it } from "vitest";
import { Analysis } from "../../../src/analysis/analysis.ts";
import { buildReport } from "../../../src/analysis/report.ts";
import { LIVE_HISTORY, LOG_LIMITS } from "../../../src/base/limits.ts";
import { LogReader } from "../../../src/input/log/log-reader.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { loadSession } from "../../../src/replay/recorded-session.ts";
import { reportLines } from "../../../ui/text/report-text.ts";
import { ManagerLog } from "../../helpers/manager-log.ts";

const folder = mkdtempSync(join(tmpdir(), "dcpscope-log-"));
afterAll(() => rmSync(folder, { recursive: true }));
let files = 0;

function file(content) {
  const path = join(folder, `${++files}`);
  writeFileSync(path, content.text ?? content);
  return path;
}

async function reportOn(paths) {
  const analysis = new Analysis();
  for await (const events of readInputs(paths)) for (const event of events) analysis.push(event);
  return buildReport(analysis);
}

const read = (...contents) => reportOn(contents.map(file));
const opened = (options?) => new ManagerLog(options).open();
const moved = (options?) => opened(options).stream(9).takeover(1).takeover(2);
const codes = ({ findings }) => findings.map(({ code }) => code);
const outcomes = ({ takeovers }) => takeovers.map(({ vbucket, outcome }) => `${vbucket} ${outcome}`);

describe("what a log does not hold", () => {
  it("raises nothing however long the silence, and is not called healthy", async () => {
    const log = opened();
    for (const [key, value] of [
      ["enable_noop", "true"],
      ["set_noop_interval", "1"],
      ["connection_buffer_size", "1"],
    ])
      log.frame("consumer", "control", { key, fields: { value } }).frame("producer", "control", { status: 0 });
    const report = await read(log.stream(9, { end_seqno: 5 }).takeover(1).wait(3_600_000));
    expect(report).toMatchObject({ verdict: "inconclusive", findings: [] });
    expect(report.connections[0].controls.enable_noop).toBe("true");
  });

  it("is marked as unknown", async () => {
    const report = await read(moved());
    expect(report.streams[0]).toMatchObject({ control_only: true, items: 0, snapshots: 0, bytes: 0 });
    expect(report.vbuckets.at(-1)).toMatchObject({ vbucket: 9, state: "unknown", resume: null });
    expect(report.takeovers[0]).toMatchObject({ control_only: true, phases: Array(4).fill({ items: 0 }) });
    expect(report.connections).toMatchObject([
      { control_only: true, bucket: "beer-sample", pace: null, flow: { charged: 0, acked: 0 } },
    ]);
    const text = reportLines(report, { width: 100, verbose: true })
      .flat()
      .map((span) => span.text ?? span)
      .join(" ");
    expect(text).toContain("items unknown");
    expect(text).not.toMatch(/\b0 (items|B)\b|Healthy/);
  });

  it("counts only the frames that are in hex", async () => {
    const log = moved();
    expect((await read(log)).frames).toBe(log.text.match(/Proxy packet/g).length);
  });

  it("is passed over when it is replayed with a capture", async () => {
    const { analysis } = await loadSession(readInputs([file(moved()), "captures/backfill.pcap"]));
    expect(analysis.connections.map(({ name }) => name)).toEqual(["orchard-backfill"]);
  });

  it("cannot be replayed, or pass for packets", async () => {
    const path = file(moved());
    await expect(loadSession(readInputs([path]))).rejects.toThrow("a log holds no items");
    await expect(convert(readInputs([path]), { output: `${path}.pcapng` })).rejects.toThrow("holds no items");
  });
});

describe("trouble", () => {
  const crash = (pid) => `\n** Generic server <0.${pid}.0> terminating`;
  const setUp = (result, state) => `Setup stream request completed with ${result}. Moving to ${state} state`;

  it("does not take a wrapped list of errors for a stop", async () => {
    const log = opened().pending(1).say(100, setUp("{errors,\n    [{1,7},\n     {1,8}]}", "idle"));
    expect(outcomes(await read(log.wait(500).active(1)))).toEqual(["1 completed"]);
  });

  it.each([
    ["socket to the source closed", (log) => log.say(101, "Socket #Port<0.1> was closed. Closing myself.")],
    ["socket to the destination closed", (log) => log.say(100, "Socket #Port<0.1> was closed. Closing myself.")],
    [
      "socket to the source closed",
      (log) => log.say(101, "Socket {sslsocket,{gen_tcp,#Port<0.1>},\n    [<0.8.0>]} was closed.").say(101, crash(101)),
    ],
    [
      "socket to the destination closed",
      (log) => log.say(100, "SSL error on socket {sslsocket,\n    [<0.8.0>]}: closed.").say(100, crash(100)),
    ],
    ["socket to the source closed", (log) => log.say(100, crash(100)).say(101, "Socket #Port<0.1> was closed.")],
    ["cluster manager stopped", (log) => log.say(100, crash(100))],
    ["cluster manager stopped", (log) => log.say(100, setUp("ok", "shut"))],
    ["cluster manager stopped", (log) => log.say(100, setUp("{errors,\n    [{1,7},\n     {1,8}]}", "shut"))],
    [
      "cluster manager stopped",
      (log) => log.say(5, `Nuking DCP replicators for bucket "beer-sample":\n[{'a',<0.9.0>}]`),
    ],
  ])("aborts a takeover when the %s", async (words, end) => {
    const report = await read(end(opened().pending(1)));
    expect(report.takeovers).toMatchObject([{ outcome: "aborted", source_state: null, destination_state: "pending" }]);
    const closedBy = { source: "client", destination: "server" }[words.split(" ")[3]] ?? null;
    expect(report.connections).toMatchObject([{ closed_by: closedBy, stopped_by_manager: closedBy === null }]);
    expect(report.takeovers[0].phases.map((phase) => phase.source_state)).toEqual(["active", null, null]);
    expect(report.findings.find(({ code }) => code === "takeover-aborted").message).toContain(words);
  });

  it("blames the socket that closed first, and not the one that followed", async () => {
    const closed = "Socket #Port<0.1> was closed. Closing myself.";
    const report = await read(opened().pending(1).say(100, closed).say(101, closed));
    expect(report.connections).toMatchObject([{ closed_by: "server" }]);
  });

  it("leaves another bucket's takeover alone", async () => {
    const log = opened().pending(1).say(5, `Nuking DCP replicators for bucket "beer":\n[{'a',<0.9.0>}]`);
    expect(outcomes(await read(log.wait(500).active(1)))).toEqual(["1 completed"]);
  });

  it("times a hang to the end of its own node's log", async () => {
    const other = moved({ node: "ns_1@c" }).wait(600_000);
    expect(codes(await read(opened().pending(1).wait(100), other))).toEqual([]);
    const { findings } = await read(opened().pending(1).wait(8000), other);
    expect(findings).toMatchObject([{ code: "takeover-slow", details: { duration_ms: 8000, items: null } }]);
  });

  it("reports a refused request, and an Add Stream that is refused or unanswered", async () => {
    const refused = opened().request(4).frame("producer", "stream_request", { status: 0x22, opaque: 1004 });
    expect(codes(await read(refused))).toEqual(["stream-refused"]);
    const added = () => opened().stream(9).say(100, "Add stream for partition 4, opaque = 0x4, type = add");
    const notAdded = await read(added().frame("consumer", "add_stream", { status: 7, opaque: 4 }));
    expect(notAdded.findings).toMatchObject([{ code: "stream-refused", vbuckets: [4] }]);
    expect((await read(added().wait(9000))).findings).toMatchObject([{ code: "request-unanswered", vbuckets: [4] }]);
  });

  it("reports a rejected item, of which only the reply is logged", async () => {
    const report = await read(opened().stream(9).frame("consumer", "mutation", { status: 4, opaque: 1009 }));
    expect(report.findings).toMatchObject([{ code: "message-rejected", vbuckets: [9] }]);
  });
});

describe("files", () => {
  const zoned = (zone, hours) => ({ stamp: (date) => new Date(+date + hours * 36e5).toISOString().replace("Z", zone) });

  it.each([
    ["gzipped", (log) => [gzipSync(log.text)]],
    ["with CRLF", (log) => [log.text.replaceAll("\n", "\r\n")]],
    [
      "after a banner and other text",
      (log) => [`====\ncouchbase logs\n====\n${"ünrelated\n".repeat(60_000)}${log.text}`],
    ],
    ["after an overlong line", (log) => [`${"x".repeat(600_000)}\n${log.text}`]],
    ["twice", (log) => [log.text, log.messages.slice(5).join("")]],
    ["at +05:30", () => [moved(zoned("+05:30", 5.5))]],
    ["at -0800", () => [moved(zoned("-0800", -8))]],
    ["with no zone or padding", () => [moved(zoned("", 0)).text.replaceAll("T09", "T9")]],
  ])("reads the same %s", async (_how, change) => {
    expect(await read(...change(moved()))).toEqual(await read(moved()));
  });

  it("reads the same wherever it is rotated, newest first", async () => {
    const { messages, text } = moved();
    const whole = await read(text);
    for (let at = 1; at < messages.length; at++)
      expect(await read(messages.slice(at).join(""), gzipSync(messages.slice(0, at).join("")))).toEqual(whole);
  });

  it("reads the same in chunks of any size", () => {
    const entriesOf = (size) => {
      const [entries, bytes] = [[], Buffer.from(moved().text)];
      const reader = new LogReader((entry) => entries.push(entry));
      for (let at = 0; at < bytes.length; at += size) reader.push(bytes.subarray(at, at + size));
      return entries;
    };
    for (const size of [1, 2, 13]) expect(entriesOf(size)).toEqual(entriesOf(1e6));
  });

  it("keeps nodes apart, though their pids are the same", async () => {
    const report = await read(moved(), moved({ node: "ns_1@fd00::1" }));
    expect(
      report.takeovers
        .map(({ destination }) => destination)
        .sort()
        .join(),
    ).toBe("ns_1@b,ns_1@b,ns_1@fd00::1,ns_1@fd00::1");
    expect(report.findings).toEqual([]);
  });

  it("pairs pids whose Open lines have rotated away, though opaques repeat", async () => {
    const [first, second] = [100, 200].map((pid) => new ManagerLog({ pid }).takeover(1));
    const report = await read(first.messages.flatMap((message, at) => [message, second.messages[at]]).join(""));
    expect(outcomes(report)).toEqual(["1 completed", "1 completed"]);
    expect(report.connections.map(({ frames }) => frames)).toEqual([8, 8]);
    expect(codes(report)).toEqual(["joined-late"]);
  });

  it.each([
    [101, 201],
    [201, 101],
  ])("gives a reply to the nearest pid that asked, when %i answers before %i", async (...producers) => {
    const log = new ManagerLog();
    for (const consumer of [100, 200]) Object.assign(log, { consumer }).request(1);
    for (const producer of producers) {
      const answer =
        producer === 101 ? { status: 0, fields: { failover_log: [{ uuid: 7n, seqno: 0 }] } } : { status: 0x22 };
      Object.assign(log, { producer }).frame("producer", "stream_request", { opaque: 1001, ...answer });
    }
    const { connections, findings } = await read(log);
    expect(connections).toHaveLength(2);
    expect(findings.find(({ code }) => code === "stream-refused").connections).toEqual([connections[1].id]);
  });

  it("raises no alarm wherever it starts", async () => {
    const { text } = moved().wait(60_000);
    for (let at = 0; at < text.length - 200; at += 37)
      expect(
        (await read(text.slice(at))).findings.filter(({ severity }) => severity !== "note"),
        `${at}`,
      ).toEqual([]);
  });

  it("blames no node wherever it is cut", async () => {
    const { text } = moved();
    const seen = new Set();
    for (let at = 200; at < text.length; at += 23)
      for (const code of codes(await read(text.slice(0, at)))) seen.add(code);
    expect([...seen].sort()).toEqual(["bytes-missing", "input-truncated"]);
  });

  it("takes dropped messages for a gap, in which a takeover may have ended", async () => {
    const log = opened().pending(1);
    log.messages.push("Dropped 12 messages\n");
    const report = await read(log.wait(9000).say(101, "Socket #Port<0.1> was closed."));
    expect([codes(report), outcomes(report)]).toEqual([["bytes-missing"], ["1 unknown"]]);
  });

  it.each([true, false])("starts afresh when a pid is reused (restart logged: %s)", async (logged) => {
    const log = opened().pending(1);
    if (logged) log.say(3, "Started & configured logging", 30_000);
    const report = await read(log.wait(30_000).open("other").takeover(1));
    expect([codes(report), outcomes(report)]).toEqual([[], ["1 unknown", "1 completed"]]);
    expect(report.connections.map(({ bucket }) => bucket)).toEqual(["beer-sample", "other"]);
  });

  it("says that a log holds no replication, and that other text is no log", async () => {
    expect((await read(new ManagerLog().wait(1))).findings[0].message).toContain("no replication in it");
    await expect(read("just words\n")).rejects.toThrow("it is text");
  });

  it.each([false, true])("gives the same report from a recording (redacted: %s)", async (redact) => {
    const path = file(moved().pending(3).wait(9000).say(101, "Socket #Port<0.1> was closed."));
    await convert(readInputs([path]), { output: `${path}.dcprec`, redact });
    expect(await reportOn([`${path}.dcprec`])).toEqual(await reportOn([path]));
  });
});

describe("limits", () => {
  it("takes a frame that is too long for a gap, and reads on", async () => {
    const log = opened().frame("consumer", "control", {
      key: "k",
      fields: { value: "v".repeat(LOG_LIMITS.frameBytes) },
    });
    const report = await read(log.takeover(1));
    expect([codes(report), outcomes(report)]).toEqual([["bytes-missing"], ["1 completed"]]);
  });

  it("forgets old connections, but not what went wrong on them", async () => {
    const log = opened().pending(1).say(101, "Socket #Port<0.1> was closed.");
    for (let count = 0; count < 2 * LIVE_HISTORY.connections; count++) log.open();
    const report = await read(log);
    expect(report.dropped.connections).toBeGreaterThan(0);
    expect(codes(report)).toContain("takeover-aborted");
  });

  it("lets go of the oldest replications", async () => {
    const log = new ManagerLog();
    for (let pid = 0; pid <= LOG_LIMITS.replications; pid++) log.say(pid, `Open consumer connection "${pid}"`);
    expect(codes(await read(log))).toContain("limit-reached");
  });
});
