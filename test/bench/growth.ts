// How CPU time grows with each kind of work. Only the work is timed, so that Node's start does not flatter the ratios.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Dialogue, opened } from "../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { buildReport } from "../../src/analysis/report.ts";
import { analyse } from "../../src/index.ts";
import { loadSession } from "../../src/replay/recorded-session.ts";
import { readTrouble } from "../../src/replay/reenact/incidents.ts";
import { reenactment } from "../../src/replay/reenact/reenact.ts";
import { reportLines } from "../../ui/text/report-text.ts";
import { printTable } from "./measure.ts";

const GROWTH = 10;
/** Leaves room for sorting, and for a larger heap. */
const MOST_RATIO = 12;
/** The first runs pay for compiling, and do not count. A shared machine's speed drifts, so each large run lies between small ones. */
const RUNS = { warming: 2, rounds: 3 };
const VBUCKETS = 16;
/** A result may show a little more than its row counts, such as the line with which a story begins. */
const MOST_EXTRA = 1.2;

function feed(dialogue, start = 0, vbuckets = VBUCKETS) {
  for (let vbucket = 0; vbucket < vbuckets; vbucket++)
    dialogue
      .request({ vbucket, start })
      .marker(start, start + 1, undefined, {}, { vbucket })
      .item("mutation", start + 1, "key", {}, { vbucket });
  return dialogue;
}

const ONE_HOST = () => "10.0.0.9";
/** Names that differ only in digits would be taken for those of one client. */
const nameOf = (index) => `feed-${String(index).replace(/\d/g, (digit) => "ghijklmnop"[digit])}`;

function connections(count, play, hostOf = (index) => `10.1.${index >> 8}.${index & 255}`) {
  let last = null;
  for (let index = 0; index < count; index++) {
    last = new Dialogue({ beside: last, host: hostOf(index) });
    play(last, index);
  }
  return last.finished();
}

function repeated(count, play) {
  const dialogue = opened();
  for (let index = 0; index < count; index++) play(dialogue, index % 1024, index);
  return dialogue.finished();
}

const consumer = (dialogue, index, vbuckets?) => feed(dialogue.open({ name: nameOf(index) }), 0, vbuckets);

const comeAndGo = (count) => connections(count, (each, index) => consumer(each, index).wait(1).hangUp());
const allAtOnce = (count) => connections(count, consumer);
const comeAndStay = (count) => connections(count, (each, index) => consumer(each, index).wait(1), ONE_HOST);
const reconnections = (count) =>
  connections(count, (each, index) => feed(each.open(), index).wait(1).hangUp("server"), ONE_HOST);
/** Each consumer's window fills, and it stays connected. */
const stalls = (count) =>
  connections(count, (each, index) =>
    feed(each.open({ name: nameOf(index), controls: { connection_buffer_size: "100" } }))
      .wait(index === count - 1 ? 10 : 1)
      .ask("version", {}),
  );
/** Each consumer asks for the high seqnos, which keep rising, and streams from there. */
const polls = (count) =>
  connections(count, (each, index) => {
    const seqnos = Array.from({ length: VBUCKETS }, (_, vbucket) => ({ vbucket, seqno: index + 1 }));
    feed(each.open({ name: nameOf(index) }).ask("get_all_vbucket_seqnos", {}, { seqnos }), index);
    // The earlier streams are then overdue, at either size.
    if (index === count - 1) each.wait(60).ask("version", {});
  });
const streams = (count) => connections(30, (each, index) => consumer(each, index, count / 30));
/** Each consumer loses a stream, and does not ask again. */
const findings = (count) =>
  connections(count, (each, index) =>
    consumer(each, index)
      .end("too_slow")
      .wait(index === count - 1 ? 10 : 0)
      .ask("version", {}),
  );
/** A connection's journal is bounded, so only more connections make more lines. */
const storyLines = (count) =>
  connections(count / 20, (each, index) => {
    each.open({ name: nameOf(index) });
    for (let vbucket = 0; vbucket < 10; vbucket++) each.request({ vbucket }).wait(1);
    each.hangUp();
  });
const takeovers = (count) =>
  repeated(count, (dialogue, vbucket) => {
    dialogue.request({ vbucket, flags: 1 });
    for (const state of ["pending", "active"])
      dialogue
        .producer("set_vbucket_state", { state }, { vbucket })
        .answer("set_vbucket_state", 0, { opaque: vbucket });
    dialogue.end("ok", { vbucket }).wait(0.1);
  });

function logOf(count, folder) {
  const line = (index) =>
    `${new Date(Date.UTC(2026, 0, 1) + index * 100).toISOString().replace("Z", "000+00:00")} INFO 40: (shop) DCP (Producer) eq_dcpq:feed - (vb:${(index >> 1) % 1024}) ${
      index % 2
        ? "Stream closing, sent until seqno 0 remaining items 0, reason: The stream ended due to all items being streamed"
        : "Creating stream with start seqno 0 and end seqno 18446744073709551615; requested end seqno was 18446744073709551615"
    }\n`;
  const path = join(folder, `${count}.memcached.log`);
  writeFileSync(path, Array.from({ length: count }, (_, index) => line(index)).join(""));
  return path;
}

/** What `dcpscope report` does after reading. */
function report(events, verbose = false) {
  const analysis = new Analysis();
  for (const event of events) analysis.push(event);
  return worded(buildReport(analysis, analysis.lastTime, { unfolded: verbose }), verbose);
}

function worded(built, verbose = false) {
  assert.ok(reportLines(built, { width: 100, verbose }).length > 0);
  return built;
}

async function reenact(events) {
  const session = await loadSession([events]);
  reenactment(
    session,
    () => 0,
    () => {},
  );
  return session;
}

const incidentsIn = ({ analysis, byStream, bucket }) =>
  readTrouble(analysis.assess(), byStream, bucket).incidents.length;

const consumersIn = (built) => built.consumers.length;
const stalledIn = (built) =>
  new Set(built.findings.flatMap(({ code, connections }) => (code === "flow-control-stall" ? connections : []))).size;
const streamsIn = (built) => built.streams.length;

/** `shown` counts the work in the result, which proves that the input is what its row says. */
const AXES = [
  { name: "consumers that come and go", size: 300, make: comeAndGo, shown: consumersIn },
  { name: "consumers all at once", size: 300, make: allAtOnce, shown: consumersIn },
  { name: "consumers that gather on one host", size: 300, make: comeAndStay, shown: consumersIn },
  { name: "consumers that stall one after another", size: 300, make: stalls, shown: stalledIn },
  { name: "consumers that poll high seqnos", size: 300, make: polls, shown: consumersIn },
  { name: "reconnections", size: 300, make: reconnections, shown: (built) => built.consumers[0].connections.length },
  {
    name: "reconnections, re-enacted",
    size: 200,
    make: reconnections,
    work: reenact,
    shown: incidentsIn,
  },
  { name: "streams", size: 3000, make: streams, shown: streamsIn },
  { name: "findings", size: 200, make: findings, shown: (built) => built.findings.length },
  {
    name: "story lines",
    size: 4000,
    make: storyLines,
    work: (events) => report(events, true),
    shown: (built) => built.story.length,
  },
  { name: "takeovers", size: 2000, make: takeovers, shown: (built) => built.takeovers.length },
  {
    name: "log lines",
    size: 10_000,
    make: logOf,
    work: async (path) => worded(await analyse(path)),
    shown: (built) => 2 * (streamsIn(built) + built.dropped.streams),
  },
];

/** The mean CPU time of some runs. Both sizes do the same work in all, so that each pays for its garbage collections. */
async function measure({ name, work = report, shown }, { size, input }, runs) {
  let result = null;
  const before = process.cpuUsage();
  for (let run = 0; run < runs; run++) result = await work(input);
  const { user, system } = process.cpuUsage(before);
  const count = shown(result);
  assert.ok(count >= size && count <= size * MOST_EXTRA, `${name}: the result shows ${count}, not ${size}`);
  return (user + system) / 1e6 / runs;
}

export async function growthRow(name, folder) {
  const axis = AXES.find((each) => each.name === name);
  const { size, make } = axis;
  // Both are made first, so that neither run pays for the garbage of that.
  const [few, many] = [size, size * GROWTH].map((each) => ({ size: each, input: make(each, folder) }));
  await measure(axis, few, RUNS.warming);
  const rounds = [];
  for (let round = 0; round < RUNS.rounds; round++) {
    const before = await measure(axis, few, GROWTH / 2);
    const large = await measure(axis, many, 1);
    const small = (before + (await measure(axis, few, GROWTH / 2))) / 2;
    rounds.push({ small, large, ratio: large / small });
  }
  rounds.sort((a, b) => a.ratio - b.ratio);
  const { small, large, ratio } = rounds[RUNS.rounds >> 1];
  return [
    name,
    size,
    `${small.toFixed(3)} s`,
    `${large.toFixed(2)} s`,
    ratio.toFixed(1),
    `${rounds[0].ratio.toFixed(1)} to ${rounds.at(-1).ratio.toFixed(1)}`,
    ratio <= MOST_RATIO ? "holds" : "grows too fast",
  ];
}

/** BENCH_AXES is a pattern that chooses rows. Each has a process of its own, so that it inherits no other row's heap. */
export function benchGrowth(folder) {
  const rows = AXES.filter(({ name }) => new RegExp(process.env.BENCH_AXES ?? "").test(name)).map(({ name }) =>
    JSON.parse(execFileSync(process.execPath, [...process.execArgv, "test/bench/growth-row.ts", name, folder])),
  );
  printTable("Growth of CPU time", [
    ["", "size", "CPU", `at ${GROWTH} times the size`, "median ratio", "all rounds", ""],
    ...rows,
  ]);
}
