// The Streams view's two axes and its order of rows, and the models behind them.
import { describe, expect, onTestFinished, test } from "vitest";
import { streaming } from "../../../scripts/drivers/dialogue.ts";
import { KEY, loadSession, openUi, sessionOf } from "../../../scripts/drivers/headless-ui.ts";
import { seqnoTrack } from "../../../ui/models/seqno-track.ts";
import { inOrder } from "../../../ui/models/stream-order.ts";
import { timeTrack } from "../../../ui/models/time-track.ts";
import { spanOf } from "../../../ui/text/styled.ts";
import { lineWidth } from "../../../ui/tui/cells.ts";
import { takeOverview } from "../../../ui/tui/overview.ts";
import { LEGEND, SEQNO_LEGEND } from "../../../ui/tui/timeline.ts";
import { StreamsView } from "../../../ui/tui/views/streams.ts";
import { capture } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";

const load = (source) => (typeof source === "string" ? loadSession(capture(source)) : sessionOf(source.finished()));

async function show(source, options?) {
  const ui = await openUi(await load(source), options);
  onTestFinished(() => ui.close());
  await ui.press("1");
  return ui;
}

const vbuckets = (ui) => ui.lines().flatMap((line) => /^. +\d+ +(\d+) [a-z]+ +[\d.,-]+ /.exec(line)?.[1] ?? []);
const axis = (ui) => ui.line(/^ conn +vb/);

describe("the seqno axis", () => {
  test("each snapshot is a range, and what was announced and not sent shows", async () => {
    const dialogue = streaming().marker(0, 9, 2).mutations(9).marker(10, 19).mutations(19).marker(20, 39).mutations(29);
    const ui = await show(dialogue);
    await ui.press("x");
    expect(ui.line(/^▸/)).toMatch(/ 29 ▸▓{9,12}┤├─{9,12}┤├─{9,12}●\?{11,14}$/);
  });

  test("a rollback points from the seqno asked for back to the one named", async () => {
    const ui = await show("rollback-loop", { ascii: true });
    await ui.press("x");
    expect(ui.line(/ 130 refused/)).toMatch(/- <+R$/);
  });

  test("zoom and pan tell neighbouring seqnos apart above 2^53", { tags: "long" }, async () => {
    const high = 2n ** 63n;
    const dialogue = streaming().marker(0, high, 2).mutations(high);
    for (const seqno of [high + 1n, high + 2n]) dialogue.marker(seqno, seqno).mutations(seqno);
    const ui = await show(dialogue, { cols: 160 });
    await ui.press("x", "N", "+".repeat(64));
    expect(axis(ui)).toMatch(/│9223372036854775808 +│9223372036854775809 +│9223372036854775810 /);
    expect(ui.line(/^▸/)).toMatch(/▓┤├─+┤├─+●$/);
    await ui.press(KEY.left);
    expect(axis(ui)).toMatch(/seqno │9223372036854775807 /);
    await ui.press("0");
    expect(axis(ui)).toMatch(/seqno │0 /);
  });
});

test("a track's size follows its resolution, and a lone backfill or cut among thousands is kept", async () => {
  const dialogue = streaming();
  for (let seqno = 1; seqno <= 3000; seqno++) {
    dialogue.marker(seqno === 1 ? 0 : seqno, seqno, seqno === 1234 ? 2 : 1);
    if (seqno !== 2345) dialogue.mutations(seqno);
  }
  const { situation, healths, start, now } = takeOverview(await load(dialogue), false);
  for (const { snapshots } of [
    timeTrack(situation, healths[0].subscription, { from: start, to: now, steps: 10 }),
    seqnoTrack(healths[0], { from: 0n, to: 3000n, steps: 10 }),
  ]) {
    expect(snapshots.length).toBeLessThan(25);
    expect(snapshots.reduce((sum, { count }) => sum + count, 0)).toBe(3000);
    expect(snapshots.filter(({ kind }) => kind === "disk")).toHaveLength(1);
    expect(snapshots.filter(({ cut }) => cut)).toHaveLength(1);
  }
});

test("a loop shows between its rounds, and both legends fit 80 columns", async () => {
  const ui = await show("rollback-loop");
  expect(ui.line(/ 130 refused/)).toMatch(/(R○+){4,}R/);
  expect(ui.line(/ 512 closed/)).not.toMatch(/○/);
  expect(ui.text()).toMatch(/╌ wait ○ loop/);
  expect(Math.max(lineWidth(LEGEND), lineWidth(SEQNO_LEGEND))).toBeLessThan(80);
});

describe("the order of rows", () => {
  test("the two that were never reopened come first, until s asks for another order", async () => {
    const ui = await show("never-reopened");
    expect(vbuckets(ui).slice(0, 2)).toEqual(["57", "804"]);
    await ui.press("s");
    expect(axis(ui)).toMatch(/state +lag /);
    await ui.press("s", "s");
    expect(vbuckets(ui).slice(0, 3)).toEqual(["56", "57", "58"]);
    expect(ui.text()).toMatch(/1 of 5 by number/);
  });

  test("c sums a consumer up in a heading, which Enter folds", async () => {
    const ui = await show("never-reopened");
    await ui.press("c");
    expect(ui.line(/^▸/)).toMatch(/^▸- .* 2 in trouble +2 ended, 3 closed/);
    await ui.press(KEY.enter);
    expect(vbuckets(ui)).toEqual([]);
  });

  test("show unfolds the subject's row and points at the moment", async () => {
    const session = await load("never-reopened");
    const overview = takeOverview(session, false);
    const view = new StreamsView({ session, overview });
    const text = () =>
      view.render({ width: 80, height: 20 }).map((line) => line.map((part) => spanOf(part).text).join(""));
    text();
    for (const key of ["c", "enter", "x"]) view.key(key);
    view.show((overview.start + overview.now) / 2, 58);
    expect(text().find((line) => line.startsWith("▸"))).toMatch(/ 58 /);
    expect(text()[0]).toContain("↓");
  });
});

test("lag is compared exactly, and what is unknown sorts last", () => {
  const rows = [null, 2n ** 60n, 0n, 2n ** 60n + 1n].map((lag) => ({ health: { lag } }));
  expect(inOrder(rows, "lag").map(({ health }) => health.lag)).toEqual([2n ** 60n + 1n, 2n ** 60n, 0n, null]);
});

test("the list of snapshots follows the switch to clock time", async () => {
  const ui = await show(streaming().marker(0, 9, 2).mutations(9));
  await ui.press(KEY.enter);
  expect(ui.line(/ disk +0-9 /)).toMatch(/^ +\d+\.\d{4}s /);
  await ui.press("T");
  expect(ui.line(/ disk +0-9 /)).toMatch(/^ \d\d:\d\d:\d\d\.\d{4} /);
});

test("v takes a vBucket's number, digits that name views included, and says when there is no such row", async () => {
  const ui = await show("never-reopened");
  await ui.press("v", ..."56", KEY.enter);
  expect(ui.line(/^▸/)).toMatch(/ 56 closed/);
  await ui.press(":", ..."123", KEY.enter);
  expect(ui.text()).toMatch(/No row here is for vBucket 123\./);
});

test("lag runs on past the resume point, and a stalled vBucket sorts last by rate", async () => {
  const ui = await openUi(await loadSession(casePath("lost-wakeup.pcap")));
  onTestFinished(() => ui.close());
  for (const key of "1xss") await ui.press(key);
  expect(vbuckets(ui)).toEqual(["358", "357"]);
  expect([ui.line(/ 357 stalled/), ui.line(/ 358 streaming/)]).toEqual([
    expect.stringMatching(/●╌+$/),
    expect.stringMatching(/●$/),
  ]);
});
