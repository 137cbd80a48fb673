// The UI on traffic that is still arriving, and on a replay.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { streaming } from "../../../scripts/drivers/dialogue.ts";
import { openUi, sessionOf } from "../../../scripts/drivers/headless-ui.ts";
import { systemClock } from "../../../src/base/clock.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { Playback } from "../../../ui/tui/playback.ts";
import { capture, eventsOf } from "../../helpers/captures.ts";

async function watch(session) {
  const ui = await openUi(session);
  onTestFinished(() => ui.close().catch(() => {}));
  return ui;
}

test("a live view can be paused while the analysis goes on", { tags: "long" }, async () => {
  const events = await eventsOf(capture("takeover"));
  const session = sessionOf(events.slice(0, 200), "live", { live: true });
  const ui = await watch(session);
  await ui.press(" ");
  const frozen = ui.text();
  for (const event of events.slice(200)) session.analysis.push(event);
  await sleep(250);
  await ui.press("k");
  expect([frozen.includes("PAUSED"), ui.text()]).toEqual([true, frozen]);
  await ui.press(" ");
  await ui.until(/874 frames.*512 moved/s);
});

test("a live view lets old frames go, and says so", { tags: "long" }, async () => {
  const dialogue = streaming().marker(0, 99);
  for (let seqno = 1; seqno <= 40; seqno++)
    dialogue.item("mutation", seqno, `k${seqno}`, { value: Buffer.alloc(2 ** 20, "x") });
  const ui = await watch(sessionOf(dialogue.events, "live", { live: true }));
  await ui.press("4");
  expect(ui.text()).toMatch(/47 frames.*frames before \d+ are no longer kept.*▸ +47 .*key=k40/s);
});

test("a file's frames are read back from disk", async () => {
  const dialogue = streaming().marker(0, 99);
  for (let seqno = 1; seqno <= 9; seqno++)
    dialogue.item("mutation", seqno, `k${seqno}`, { value: Buffer.alloc(500_000, `${seqno}`) });
  const { store } = sessionOf(dialogue.finished());
  const values = Array.from({ length: 9 }, (_, index) => store.get(8 + index).frame.value());
  expect(values.map((value, index) => value.equals(Buffer.alloc(500_000, `${index + 1}`)))).not.toContain(false);
});

test("an exception in the UI restores the terminal and is reported to the caller", async () => {
  const session = sessionOf([]);
  const ui = await watch(session);
  session.alert = () => {
    throw new Error("planted");
  };
  await expect(ui.done).rejects.toThrow("planted");
  await sleep(20);
  expect(ui.terminal.buffer.active.type).toBe("normal");
});

test("a replay can be stepped, sought both ways, sped up and resumed", { tags: "long" }, async () => {
  const session = sessionOf([]);
  const stage = { reset: () => session.reset(), push: (event) => session.analysis.push(event) };
  const playback = Object.assign(new Playback(() => readInputs([capture("takeover")]), stage, 1, systemClock, true), {
    paused: true,
  });
  Object.assign(session, { playback, now: () => playback.position ?? 0 });
  const playing = playback.run(true);
  const ui = await watch(session);
  await sleep(100);
  for (const frames of ["1 frame ", "2 frames"]) {
    await ui.press(".");
    await ui.until(new RegExp(` ${frames}`));
  }
  await ui.press(">");
  await ui.until(/5\.0 s.*512 moved/s);
  await ui.press("<");
  await ui.until(/ 2 frames/);
  await ui.press(..."]]]]] ");
  await ui.until(/874 frames/);
  playback.stop();
  await playing;
});
