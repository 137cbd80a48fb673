// Each view, as a user sees it on a terminal.
import { describe, expect, onTestFinished, test } from "vitest";
import { Dialogue, streaming } from "../../../scripts/drivers/dialogue.ts";
import { KEY, loadSession, openUi, sessionOf } from "../../../scripts/drivers/headless-ui.ts";
import { capture } from "../../helpers/captures.ts";

async function show(source, options?) {
  const session =
    typeof source === "string"
      ? await loadSession(source.includes(".") ? source : capture(source))
      : sessionOf(source.finished());
  const ui = await openUi(session, options);
  onTestFinished(() => ui.close());
  return ui;
}

const timelineRows = (ui) => ui.lines().filter((line) => /^. +\d+ +[\d:]+ [a-z]+ +[\d-]+ /.test(line));

describe("Streams", () => {
  test("a move reads as one timeline on one row, and b shows the other leg", async () => {
    const ui = await show("takeover");
    expect(ui.lines()[0]).toMatch(/takeover\.pcap .* 874 frames .* healthy/);
    expect(timelineRows(ui)).toHaveLength(6);
    expect(ui.line(/ 2 +512 moved/)).toMatch(/38 ▓.*×PA■$/);
    await ui.press("b");
    expect(timelineRows(ui)).toHaveLength(12);
  });

  test.each([
    ["rollback-loop", / 130 refused +- R/],
    ["range-error", / 402 refused +- !/],
    ["flow-control-stall", / 3 disconnected +160 .╌{20}/],
    ["cut-after-marker", / 31 disconnected +15 .*\?$/],
    ["takeover-stuck", / 41 moved .*P╌{20,}A■/],
    ["collections", / 9 closed +41 ▒/],
    ["captures/synthetic-upr-draft.pcapng", / 5 moved +5 R.*├─+┤.*├─+┤.*P.*A.*■/],
  ])("%s shows on the timeline", async (name, pattern) => {
    const ui = await show(name);
    await ui.press("1");
    expect(ui.text()).toMatch(new RegExp(pattern, "m"));
  });

  test("zooming in on an event spreads a 10 ms move out, and 0 shows all again", { tags: "long" }, async () => {
    const ui = await show("takeover");
    const axis = () => ui.line(/ vb state /);
    const whole = axis();
    await ui.press("j", "n", "n", ..."++++++++");
    expect(ui.line(/ 1 moved/)).toMatch(/P.{3,}A.{3,}■/);
    const zoomed = axis();
    await ui.press(KEY.right);
    expect(axis()).not.toBe(zoomed);
    await ui.press("0");
    expect(axis()).toBe(whole);
  });

  test("Enter lists the snapshots with ranges, items and bytes, and Enter again goes to the marker", async () => {
    const ui = await show(
      streaming().marker(0, 9, 2).item("mutation", 4, "k", { value: "12345" }).marker(10, 10).mutations(10),
    );
    await ui.press(KEY.enter);
    expect(ui.text()).toMatch(/disk +0-9 +1 +61 B .* incomplete\n.*memory 10-10 +1 /);
    await ui.press(KEY.down, KEY.enter);
    expect(ui.line(/^▸/)).toMatch(/snapshot_marker vb=5 start=0 end=9/);
  });
});

describe("Takeovers", () => {
  test("two lanes show each state, its acknowledgement, the phase times and the gap", async () => {
    const ui = await show("takeover-stuck");
    await ui.press("2");
    expect(ui.text()).toMatch(/ns_1@a\.example → ns_1@b\.example/);
    expect(ui.text()).toMatch(
      /│12\.0 s.*\n.*\n source +active ━+dead ┄+ dead\n +↓pending +ack↑ +↓active +ack↑\n destination replica ─+pending ─+active ━+ active\n +no active copy for/,
    );
  });

  test("an aborted move shows the missing acknowledgement and how the nodes were left", async () => {
    const ui = await show("takeover-aborted-late");
    await ui.press("2");
    expect(ui.text()).toMatch(/9 +aborted.*dead +pending/);
    expect(ui.text()).toMatch(/↓active +no ack\n destination .* pending\n.*no active copy for >=/);
  });
});

test("vBuckets: the dead ones stand out among 1024 without colour, and n visits them", async () => {
  const ui = await show("never-reopened", { colour: false });
  await ui.press("3");
  const grid = ui
    .lines()
    .slice(3, 19)
    .map((line) => line.slice(6).replaceAll(" ", ""))
    .join("");
  expect([grid.length, [...grid.matchAll(/E/g)].map(({ index }) => index)]).toEqual([1024, [57, 804]]);
  expect(ui.inverseText(3 + Math.floor(804 / 64))).toBe("E");
  await ui.press("n");
  expect(ui.text()).toMatch(/vb 804 .*\n ended +state_changed, seqno 12/);
});

describe("Frames", () => {
  test("the selected field's bytes are lit", async () => {
    const ui = await show("takeover");
    await ui.press("4", ..."jj", KEY.tab);
    const lit = ui
      .lines()
      .map((_, row) => ui.inverseText(row))
      .join();
    expect(lit).toMatch(/,6f 72 63 68 61 72 64orchard,.*▸key: orchard/);
  });

  test("a login is blanked, and r jumps between request and response", async () => {
    const ui = await show("takeover", { cols: 160, rows: 48 });
    await ui.press("4");
    expect(ui.text()).toContain("****");
    expect(ui.raw()).not.toMatch(/made-up|6d 61 64 65/);
    await ui.press("r");
    expect(ui.line(/^▸/)).toMatch(/ 2 .*sasl_auth +reply success/);
    await ui.press("r");
    expect(ui.line(/^▸/)).toMatch(/ 1 .*key=PLAIN/);
  });

  test("values are inflated and pretty-printed, with large numbers intact", async () => {
    const value = '{"id":18446744073709551615,"tags":["a"]}';
    const ui = await show(
      streaming({ features: ["snappy"] })
        .marker(0, 1)
        .item("mutation", 1, "k", { value }, { datatype: 3 }),
      { rows: 48 },
    );
    await ui.press("4", "G");
    expect(ui.text()).toMatch(
      /value: 40 bytes.*\n(.*inflated.*\n)? +\{.*\n +"id": 18446744073709551615,.*\n +"tags": \[/,
    );
  });
});

test("Flow charts throughput and the window, beside what was negotiated", async () => {
  const ui = await show("flow-control-stall");
  await ui.press("5");
  expect(ui.text()).toMatch(/throughput .*outstanding .*top line: window/);
  expect(ui.text().match(/[\u2801-\u28ff]/g).length).toBeGreaterThan(100);
  expect(ui.text()).toContain("connection_buffer_size=4096");
});

test("Findings: Enter goes to the frame, and t to the moment", async () => {
  const ui = await show("cut-after-marker");
  await ui.press("6");
  expect(ui.text()).toMatch(/warning +snapshot-cut .* 31\n.*own\s+checkpoint/s);
  await ui.press(KEY.enter);
  expect(ui.line(/^▸/)).toMatch(/snapshot_marker vb=31 start=16 end=22/);
  await ui.press("6", "t");
  expect(ui.line(/^▸/)).toMatch(/ 31 disconnected/);
});

describe("throughout", () => {
  test("/ filters every view, shows a mistake in place, and Esc clears it", { tags: "long" }, async () => {
    const ui = await show("takeover");
    await ui.press("/", "vbuckt == 512", KEY.enter);
    expect(ui.text()).toContain('did you mean "vbucket"');
    await ui.press("\x15", "vbucket == 512", KEY.enter);
    await ui.until(/\d frames: vbucket == 512/);
    expect(timelineRows(ui)).toEqual([expect.stringContaining("512 moved")]);
    await ui.press("2");
    expect(ui.lines().filter((line) => /^. +\d+ completed/.test(line))).toHaveLength(1);
    await ui.press(KEY.escape);
    await ui.until(/Filter cleared/);
    expect(ui.lines().filter((line) => /^. +\d+ completed/.test(line))).toHaveLength(3);
  });

  test("the mouse picks tabs and rows and scrolls; paging and ? work", async () => {
    const ui = await show("takeover");
    await ui.click(10, ui.lines().indexOf(ui.line(/ 2 +512 moved/)));
    expect(ui.line(/^▸/)).toContain("512");
    await ui.click(ui.lines()[1].indexOf("Frames"), 1);
    await ui.press("\x1b[<65;5;5M", KEY.pageDown);
    expect(ui.line(/^▸/)).toMatch(/^▸ +10 /);
    await ui.press("?");
    expect(ui.text()).toMatch(/zoom the time axis.*an injected fault/s);
  });

  test("it redraws on resize, and says when there is no room", async () => {
    const ui = await show("takeover");
    await ui.resize(160, 48);
    expect([ui.line(/ 1023 closed/).length > 150, ui.lines()[47]]).toEqual([true, expect.stringContaining("q quit")]);
    await ui.resize(40, 10);
    expect(ui.text()).toContain("too small");
  });

  test("--ascii and NO_COLOR hold in every view", async () => {
    const ui = await show("takeover-stuck", { ascii: true, colour: false });
    await ui.press(..."123456?");
    expect(ui.raw().match(/\P{ASCII}|38;5;/gu)).toBe(null);
  });

  test("every empty view says what to do next", async () => {
    const ui = await show(new Dialogue({ server: "10.0.0.1:80" }));
    for (const view of "12345") {
      await ui.press(view);
      expect(ui.text()).toMatch(/Press\s+\d/);
    }
  });

  test("text from the wire stays text, and columns stay aligned", async () => {
    const nasty = "{red-fg}\x1b[31m\x1b]0;owned\x07\u009b2J\u202e😀漢";
    const ui = await show(streaming({ name: nasty }).marker(0, 1).item("mutation", 1, nasty, { value: nasty }), {
      cols: 160,
      rows: 48,
    });
    await ui.press(..."13564G");
    expect(ui.text()).toContain("key: {red-fg}\\x1b[31m\\x1b]0;owned\\x07\\x9b2J\\u{202e}\\u{1f600}漢");
    expect(["\x1b[31m", "\x1b]0;owned", "\u009b", "\u202e"].filter((sequence) => ui.raw().includes(sequence))).toEqual(
      [],
    );
    const dividers = ui
      .lines()
      .flatMap((line, row) => (line.includes("│") ? [ui.cells(row).findIndex((cell) => cell.getChars() === "│")] : []));
    expect(new Set(dividers).size).toBe(1);
  });

  test.each(["q", "\x03"])("%j quits and restores the terminal", async (key) => {
    const ui = await show("takeover");
    expect(ui.terminal.buffer.active.type).toBe("alternate");
    await ui.press(key);
    await ui.done;
    expect([ui.terminal.buffer.active.type, ui.terminal.modes.mouseTrackingMode]).toEqual(["normal", "none"]);
  });
});
