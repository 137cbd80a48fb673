import { expect, onTestFinished, test } from "vitest";
import { Dialogue, streaming } from "../../../scripts/drivers/dialogue.ts";
import { KEY, loadSession, openUi, sessionOf } from "../../../scripts/drivers/headless-ui.ts";
import { paint } from "../../../ui/text/styled.ts";
import { App } from "../../../ui/tui/app.ts";
import { capture } from "../../helpers/captures.ts";

async function open(session, options?) {
  const ui = await openUi(session, options);
  onTestFinished(() => ui.close());
  return { ...ui, tab: () => ui.inverseText(1).trim(), selected: () => ui.line(/^▸/) };
}

test("s leads from a finding to its marked lines, and Enter on to the frames", async () => {
  const ui = await open(await loadSession(capture("never-reopened")));
  await ui.press("7", "g");
  expect(ui.text()).toMatch(/orchard-feed, on 127\.0\.0\.1.*\n▸ .*opened/);
  await ui.press("6", "s");
  expect([ui.tab(), ui.selected()]).toEqual(["7 Story", expect.stringMatching(/^▸! .*vBuckets 57, 804 ended/)]);
  expect(ui.line(/^─/)).toContain("stream-not-reopened");
  await ui.press(KEY.enter);
  expect([ui.tab(), ui.selected()]).toEqual(["4 Frames", expect.stringContaining("stream_end")]);
});

test("u gives each repeat its own line, and every line can be reached", async () => {
  const ui = await open(await loadSession(capture("rollback-loop")));
  await ui.press("7");
  expect(ui.text()).toContain("5 times each");
  await ui.press("u");
  expect(ui.text()).not.toContain("5 times each");
  await ui.press("G");
  expect(ui.selected()).toContain("the connection was closed");
  expect(ui.line(/orchard-sync, on/)).toBeDefined();
  await ui.press("u");
  expect([ui.selected(), ui.text()]).toEqual([
    expect.stringContaining("was closed"),
    expect.stringContaining("5 times"),
  ]);
});

test("o and the filter narrow it", { tags: "long" }, async () => {
  const first = streaming({ name: "first" });
  const second = new Dialogue({ beside: first, host: "10.0.0.8" }).open({ name: "second" }).request({ vbucket: 7 });
  const ui = await open(sessionOf(second.finished()));
  const threads = () => ui.text().match(/^ \w+(?=, on )/gm);
  await ui.press("7");
  expect(threads()).toEqual([" first", " second"]);
  await ui.press("/", ..."vbucket == 7", KEY.enter);
  await ui.until(/ frames?: vbucket/);
  expect(threads()).toEqual([" second"]);
  await ui.press("/", ...Array(12).fill("\x7f"), KEY.enter, "o");
  expect(threads()).toEqual([" first"]);
});

test("live, it is told again once a second, even if nothing more comes", () => {
  const feed = streaming().marker(0, 9).mutations(1);
  const session = sessionOf(feed.events, "test", { live: true });
  let now = 0;
  const app = new App(
    session,
    () => [],
    () => now,
  );
  const screen = () =>
    app
      .render({ width: 120, height: 24 })
      .map((line) => paint(line, "plain"))
      .join("\n");
  app.key("7");
  expect(screen()).toContain("the producer sent 1 change ");
  const { length } = feed.events;
  for (const event of feed.item("mutation", 2).events.slice(length)) session.analysis.push(event);
  expect([app.refresh(), screen()]).toEqual([true, expect.stringContaining("the producer sent 1 change ")]);
  expect(app.refresh()).toBe(false);
  now = 1e6;
  expect([app.refresh(), screen()]).toEqual([true, expect.stringContaining("the producer sent 2 changes")]);
});
