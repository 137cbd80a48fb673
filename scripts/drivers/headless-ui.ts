// The real UI, drawn by blessed into a headless xterm, so that tests read what a user would see.
import { PassThrough, Writable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import xterm from "@xterm/headless";
import { readInputs } from "../../src/input/read-inputs.ts";
import { runUi } from "../../ui/tui/run.ts";
import { Session } from "../../ui/tui/session.ts";

export const KEY = {
  enter: "\r",
  escape: "\x1b",
  tab: "\t",
  up: "\x1b[A",
  down: "\x1b[B",
  right: "\x1b[C",
  left: "\x1b[D",
  pageDown: "\x1b[6~",
};

export function sessionOf(events, title = "test", traits = { live: false }) {
  const session = new Session(title, {}, traits);
  for (const event of events) session.analysis.push(event);
  return session;
}

export async function loadSession(path) {
  const session = sessionOf([], path.split("/").at(-1));
  for await (const events of readInputs([path])) for (const event of events) session.analysis.push(event);
  return session;
}

export async function openUi(session, { cols = 80, rows = 24, colour = true, ascii = false } = {}) {
  const terminal = new xterm.Terminal({ cols, rows, allowProposedApi: true });
  const input = Object.assign(new PassThrough(), { isTTY: true, setRawMode() {} });
  let raw = "";
  const write = (chunk, _encoding, done) => {
    raw += chunk;
    terminal.write(chunk);
    done();
  };
  const output = Object.assign(new Writable({ write }), { isTTY: true, columns: cols, rows });
  const stop = new AbortController();
  const done = runUi(session, { input, output, colour, ascii, signal: stop.signal });
  const settle = async (ms = 5) => {
    await sleep(ms);
    await new Promise((resolve) => terminal.write("", resolve));
  };
  const lines = () =>
    Array.from({ length: terminal.rows }, (_, row) =>
      terminal.buffer.active.getLine(row).translateToString().trimEnd(),
    );
  const cells = (row) =>
    Array.from({ length: terminal.cols }, (_, column) => terminal.buffer.active.getLine(row).getCell(column));
  const ui = {
    terminal,
    done,
    lines,
    cells,
    raw: () => raw,
    text: () => lines().join("\n"),
    line: (pattern) => lines().find((line) => pattern.test(line)),
    inverseText: (row) =>
      cells(row)
        .map((cell) => (cell.isInverse() ? cell.getChars() : ""))
        .join(""),
    async press(...keys) {
      for (const key of keys) {
        input.write(key);
        await settle();
      }
    },
    /** Columns and rows count from 0. */
    click: (x, y) => ui.press(`\x1b[<0;${x + 1};${y + 1}M`, `\x1b[<0;${x + 1};${y + 1}m`),
    async resize(columns, newRows) {
      terminal.resize(columns, newRows);
      Object.assign(output, { columns, rows: newRows }).emit("resize");
      await settle(50);
    },
    async until(pattern) {
      for (let tries = 0; !pattern.test(ui.text()); tries++) {
        if (tries === 1000) throw new Error(`never saw ${pattern} in:\n${ui.text()}`);
        await settle(20);
      }
    },
    async close() {
      stop.abort();
      await done.finally(settle);
    },
  };
  await settle();
  return ui;
}
