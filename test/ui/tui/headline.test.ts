// What the first screenful says, and the keys that work in every view.
import { describe, expect, onTestFinished, test } from "vitest";
import { Dialogue, streaming } from "../../../scripts/drivers/dialogue.ts";
import { KEY, loadSession, openUi, sessionOf } from "../../../scripts/drivers/headless-ui.ts";
import { capture, eventsOf } from "../../helpers/captures.ts";
import { rebalance } from "../../helpers/rebalance.ts";

async function open(session, options?) {
  const ui = await openUi(session, options);
  onTestFinished(() => ui.close());
  const banner = () =>
    ui
      .lines()
      .flatMap((line) => (line.startsWith("┃") ? [line.slice(2)] : []))
      .join(" ");
  return { ...ui, banner, tab: () => ui.inverseText(1).trim(), selected: () => ui.line(/^▸/) };
}

/** "sound" streams vBucket 5. "hurt" streams 5 too, is refused 7, and is sent an item of 9 outside any snapshot. */
function twoConsumers() {
  const sound = streaming({ name: "sound", controls: { enable_noop: "true" } })
    .marker(0, 1)
    .mutations(1)
    .wait(2);
  const hurt = new Dialogue({ beside: sound, host: "10.0.0.8" }).open({ name: "hurt" }).request();
  return hurt
    .request({ vbucket: 7, start: 4, status: 0x22 })
    .request({ vbucket: 9 })
    .item("mutation", 1, "k", {}, { vbucket: 9 })
    .wait(30)
    .marker(0, 1)
    .mutations(1);
}

describe("a fault", () => {
  test("is told and selected at the start, and f goes on to the next", async () => {
    const ui = await open(sessionOf(twoConsumers().finished()));
    const vbucket = () => /vb (\d)/.exec(ui.banner())[1];
    const first = vbucket();
    expect(ui.banner()).toMatch(/at 2\.\d+s, vb [79].*"hurt" on 10\.0\.0\.1/);
    expect(ui.selected()).toMatch(new RegExp(` ${first} [a-z]+ `));
    const seen = new Set([first]);
    for (const key of "ff") {
      await ui.press(key);
      seen.add(vbucket());
      expect(ui.selected()).toMatch(new RegExp(` ${vbucket()} [a-z]+ `));
    }
    expect([...seen].sort()).toEqual(["7", "9"]);
  });

  test("is found on the row of a consumer that has reconnected since", async () => {
    const ui = await open(await loadSession("test/cases/manager-takeover-stopped.pcap.gz"));
    expect([ui.tab(), ui.selected()]).toEqual(["1 Streams", expect.stringMatching(/ 3[45] /)]);
  });

  test("of a takeover opens on its lanes", async () => {
    const ui = await open(await loadSession(capture("takeover-stuck")));
    expect([ui.tab(), ui.selected()]).toEqual(["2 Takeovers", expect.stringContaining(" 41 ")]);
  });

  test.each([
    ["a file that nobody has touched turns to it", false, [], "2 Takeovers"],
    ["a file stays where the user put it", false, ["3"], "3 vBuckets"],
    ["a live view tells it and stays", true, [], "1 Streams"],
  ])("that comes later: %s", async (_, live, keys, tab) => {
    const events = await eventsOf(capture("takeover-stuck"));
    const session = sessionOf(events.slice(0, 20), "test", { live });
    const ui = await open(session);
    expect(live || !ui.banner().includes("Healthy")).toBe(true);
    await ui.press(...keys);
    const rest = events.slice(20);
    // Live, a wait is a fault only until it is settled.
    const gap = rest.findIndex(({ time }) => time > events[0].time + 12e6);
    for (const event of live ? rest.slice(0, gap) : rest) session.analysis.push(event);
    if (live) session.now = () => events[0].time + 12e6;
    await ui.until(/┃ .*vBucket 41/);
    expect(ui.tab()).toBe(tab);
    await ui.press("f");
    expect(ui.tab()).toBe("2 Takeovers");
  });
});

test("with no fault, the banner names the moves, or says why it cannot tell", async () => {
  const well = await open(await loadSession(capture("takeover")));
  expect(well.banner()).toMatch(/^Healthy: vBuckets 1, 3, 512 moved/i);
  const blind = await open(sessionOf(new Dialogue({ server: "10.0.0.1:80" }).finished()));
  expect(blind.banner()).toMatch(/^Inconclusive: \w/);
});

test("the banner leads with the summary, which tells of a failover that was survived", async () => {
  const session = await loadSession("test/cases/failover.pcap");
  const ui = await open(session, { cols: 160 });
  expect(ui.banner()).toContain(`Healthy: ${session.analysis.assess().summary}`);
  expect(ui.banner()).toMatch(/failover/);
  const stuck = await open(await loadSession(capture("takeover-stuck")));
  expect(stuck.banner()).toMatch(/vBucket 41.*12\.0 s.* warning takeover-slow/);
});

test("a slow consumer is named, and f shows its pace", async () => {
  const ui = await open(await loadSession("test/cases/slow-reader.pcap.gz"));
  expect(ui.banner()).toMatch(/the consumer set the pace of "search-feed"/);
  await ui.press("f");
  expect(ui.tab()).toBe("5 Flow");
});

test("the pace strip gives a frozen node's silence to the producer", async () => {
  const ui = await open(await loadSession("test/cases/source-frozen.pcap"));
  await ui.press("5", "g", "j");
  expect(ui.line(/^ who /)).toMatch(/P{50}/);
});

test("o shows one consumer at a time, and never hides the fault from the banner", async () => {
  const ui = await open(sessionOf(twoConsumers().finished()));
  await ui.press("3", "o");
  expect(ui.text()).toContain('consumer 1 of 2: "sound"');
  expect(ui.text()).not.toContain("1 refused");
  await ui.press("6");
  expect(ui.text()).toMatch(/┃ [^\n]*"hurt".*Nothing here for this consumer/s);
  await ui.press("3", "O", "O");
  expect(ui.text()).toMatch(/1 refused.*consumer 2 of 2: "hurt"/s);
  await ui.press("O", "f");
  expect(ui.text()).not.toContain("consumer 1 of 2");
});

test.each([..."12456"])("T shows the time of day in view %s, and back", async (view) => {
  const ui = await open(sessionOf(rebalance(252).finished()), { cols: 160, rows: 48 });
  const body = () =>
    ui
      .lines()
      .filter((line) => !line.startsWith("┃") && !line.includes("2026-01-01T"))
      .join("\n");
  await ui.press(view, "T");
  expect(body()).toMatch(/2026-01-01 UTC.*00:00:\d\d/s);
  await ui.press("T");
  expect(body()).not.toMatch(/00:00:\d\d/);
});

test("hundreds of moves show their progress, and n visits the slow and the failed", { tags: "long" }, async () => {
  const ui = await open(sessionOf(rebalance().finished()));
  await ui.press("2", "g");
  expect(ui.text()).toMatch(/299 of 300 moves completed, 1 aborted/);
  expect(ui.text()).toMatch(/slowest vb 100 \(3\.1 s, mostly drain\), vb 200 \(1\.1 s, mostly catch-up\)/);
  expect(ui.text()).toMatch(/all moves ━+▓{5,}━+▓{2,}━+\n[ ━]+!━+/);
  for (const row of [/ 100 completed +\*3\.1 s.*▒{5,}/, / 200 completed/, / 250 aborted.*!/]) {
    await ui.press("n");
    expect(ui.selected()).toMatch(row);
  }
  await ui.press("N", KEY.tab);
  expect(ui.text()).toMatch(/vb 200 .*active answered +\+1\.1 s/s);
});
