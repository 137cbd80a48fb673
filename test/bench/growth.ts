// How CPU time grows with each kind of work. It runs in this process, so that Node's start does not flatter the ratios.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Dialogue, opened } from "../../scripts/drivers/dialogue.ts";
import { analyse } from "../../src/index.ts";
import { loadSession } from "../../src/replay/recorded-session.ts";
import { reenactment } from "../../src/replay/reenact/reenact.ts";
import { printTable } from "./measure.ts";

const GROWTH = 10;
/** Leaves room for sorting, and for a larger heap. */
const MOST_RATIO = 12;
const VBUCKETS = 16;

function feed(dialogue, start = 0, vbuckets = VBUCKETS) {
  for (let vbucket = 0; vbucket < vbuckets; vbucket++)
    dialogue
      .request({ vbucket, start })
      .marker(start, start + 1, undefined, {}, { vbucket })
      .item("mutation", start + 1, "key", {}, { vbucket });
  return dialogue;
}

function connections(count, play, hostOf = (index) => `10.1.${index >> 8}.${index & 255}`) {
  let last = null;
  for (let index = 0; index < count; index++) {
    last = new Dialogue({ beside: last, host: hostOf(index) });
    play(last, index);
  }
  return last;
}

function repeated(count, play) {
  const dialogue = opened();
  for (let index = 0; index < count; index++) play(dialogue, index % 1024, index);
  return dialogue;
}

const comeAndGo = (count) =>
  connections(count, (each, index) =>
    feed(each.open({ name: `c${index}` }))
      .wait(1)
      .hangUp(),
  );
const allAtOnce = (count) => connections(count, (each, index) => feed(each.open({ name: `c${index}` })));
const reconnections = (count) =>
  connections(
    count,
    (each, index) => feed(each.open(), index).wait(1).hangUp("server"),
    () => "10.0.0.9",
  );
const streams = (count) => connections(10, (each, index) => feed(each.open({ name: `c${index}` }), 0, count / 10));
const findings = (count) =>
  connections(count, (each, index) =>
    feed(each.open({ name: `c${index}` }), 0, 1)
      .item("mutation", 1, "key", {}, { vbucket: 0 })
      .hangUp("server", "reset"),
  );
const storyLines = (count) =>
  repeated(count, (dialogue, vbucket, index) =>
    dialogue
      .request({ vbucket })
      .end(index % 2 ? "too_slow" : "state_changed", { vbucket })
      .wait(10),
  );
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

const report = (dialogue) => dialogue.report();
const reenact = async (dialogue) =>
  reenactment(
    await loadSession([dialogue.finished()]),
    () => 0,
    () => {},
  );

/** The name, the smaller size, what makes the input, and the work that is timed. */
const AXES = [
  ["consumers that come and go", 100, comeAndGo, report],
  ["consumers all at once", 100, allAtOnce, report],
  ["reconnections", 100, reconnections, report],
  ["reconnections, re-enacted", 100, reconnections, reenact],
  ["streams", 1000, streams, report],
  ["findings", 200, findings, report],
  ["story lines", 500, storyLines, report],
  ["takeovers", 500, takeovers, report],
  ["log lines", 2000, logOf, analyse],
];

async function cpuSeconds(work, input) {
  const before = process.cpuUsage();
  await work(input);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

/** BENCH_AXES is a pattern that chooses rows. */
export async function benchGrowth(folder) {
  const rows = [["", "size", "CPU", `at ${GROWTH} times the size`, "ratio", ""]];
  for (const [name, size, make, work] of AXES) {
    if (!new RegExp(process.env.BENCH_AXES ?? "").test(name)) continue;
    const input = make(size, folder);
    // The first runs pay for compiling, so the least of three counts.
    const small = Math.min(await cpuSeconds(work, input), await cpuSeconds(work, input), await cpuSeconds(work, input));
    const large = await cpuSeconds(work, make(size * GROWTH, folder));
    const ratio = large / small;
    rows.push([
      name,
      size,
      `${small.toFixed(3)} s`,
      `${large.toFixed(2)} s`,
      ratio.toFixed(1),
      ratio <= MOST_RATIO ? "holds" : "grows too fast",
    ]);
  }
  printTable("Growth of CPU time", rows);
}
