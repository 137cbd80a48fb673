// The only file that draws: a blessed screen, with its traps stepped around.
import { createRequire } from "node:module";
import type { Readable, Writable } from "node:stream";
import blessed, { type Widgets } from "blessed";
import { type Line, paint } from "../text/styled.ts";
import { fit, toAscii } from "./cells.ts";
import type { Size } from "./view.ts";

export interface TerminalOptions {
  input: Readable;
  output: Writable;
  colour: boolean;
  ascii: boolean;
}

interface TerminalEvents {
  key(name: string): void;
  click(x: number, y: number): void;
  resize(): void;
}

// blessed misreads today's terminfo files, and drops to 8 colours or prints errors under tmux and
// screen. Its own xterm entry suits every terminal in use.
const { readTerminfo } = blessed.Tput.prototype;
const BUNDLED_XTERM = createRequire(import.meta.url).resolve("blessed/usr/xterm-256color");
blessed.Tput.prototype.readTerminfo = function (this: unknown) {
  return readTerminfo.call(this, BUNDLED_XTERM);
};

/** blessed exits at once on a signal if it counts no other listener, and it miscounts when ours has just closed the screen. */
function withoutSignalHandlers(open: () => Widgets.Screen): Widgets.Screen {
  const signals = ["SIGINT", "SIGTERM", "SIGQUIT"] as const;
  const ours = new Set(signals.flatMap((signal) => process.listeners(signal)));
  const screen = open();
  for (const signal of signals)
    for (const listener of process.listeners(signal)) if (!ours.has(listener)) process.off(signal, listener);
  return screen;
}

function keyName(character: string | undefined, key: Widgets.Events.IKeyEventArg): string | null {
  // A carriage return is announced twice, as "enter" and as "return".
  if (key.name === "return") return null;
  if (key.ctrl && key.name?.length === 1) return `C-${key.name}`;
  return character !== undefined && character >= " " && character !== "\x7f" && !key.meta
    ? character
    : (key.name ?? null);
}

/** A terminal that was away for this long may show anything, so it is drawn afresh. */
const AWAY_MS = 500;

export class Terminal {
  readonly screen: Widgets.Screen;
  private readonly box: Widgets.BoxElement;
  private skippedSince: number | null = null;

  constructor(
    private readonly options: TerminalOptions,
    events: TerminalEvents,
  ) {
    process.env.NCURSES_NO_UTF8_ACS = "1";
    // The published types have input and output the wrong way round.
    const streams: object = { input: options.input, output: options.output };
    this.screen = withoutSignalHandlers(() => blessed.screen({ ...streams, fullUnicode: true, forceUnicode: true }));
    this.box = blessed.box({ parent: this.screen, width: "100%", height: "100%", tags: false, wrap: false });
    this.screen.on("keypress", (character, key) => {
      const name = keyName(character, key);
      if (name) events.key(name);
    });
    this.screen.on("mouse", ({ action, x, y }: { action: string; x: number; y: number }) => {
      if (action === "mousedown") events.click(x, y);
      else if (action === "wheelup" || action === "wheeldown") events.key(action.slice(5));
    });
    this.screen.on("resize", events.resize);
  }

  get size(): Size {
    return { width: Number(this.screen.width), height: Number(this.screen.height) };
  }

  /** A picture has been skipped since the last was drawn. */
  get stale(): boolean {
    return this.skippedSince !== null;
  }

  /** Something else may have written to the terminal, so the next picture is drawn afresh. */
  spoil(): void {
    this.skippedSince = Number.NEGATIVE_INFINITY;
  }

  /** False while the terminal has not taken the last picture, in which case this one is skipped. */
  ready(): boolean {
    if (this.options.output.writableLength === 0) return true;
    this.skippedSince ??= performance.now();
    return false;
  }

  /** Every character passes through `fit` here, which is what keeps wire text from acting on the terminal. */
  draw(lines: Line[]): void {
    const { ascii, colour } = this.options;
    const { width } = this.size;
    const fitted = lines.map((line) => (ascii ? toAscii(fit(toAscii(line), width)) : fit(line, width)));
    this.box.setContent(fitted.map((line) => paint(line, colour ? "colour" : "monochrome")).join("\n"));
    if (this.skippedSince !== null && performance.now() - this.skippedSince > AWAY_MS) this.screen.realloc();
    this.skippedSince = null;
    this.screen.render();
  }

  close(): void {
    this.screen.destroy();
  }
}
