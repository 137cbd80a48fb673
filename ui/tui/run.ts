// Connects the application to a terminal. It draws on a timer and after a key, never for a frame.
import { systemClock } from "../../src/base/clock.ts";
import { ANALYSIS_STALL_MS } from "../../src/base/limits.ts";
import { App } from "./app.ts";
import { drawChart, warmCharts } from "./charts.ts";
import type { Session } from "./session.ts";
import { Terminal, type TerminalOptions } from "./terminal.ts";

interface UiOptions extends TerminalOptions {
  filter?: string;
  signal: AbortSignal;
  /** Called before the UI closes because its terminal has. */
  onHangUp?(): void;
}

const TICK_MS = 100;
/** Drawing takes at most about one part in this many of the time, leaving the rest to the traffic. */
const REST_PER_DRAW = 20;
const SLOWEST_TICK_MS = 1000;

/** Resolves when the user quits or the signal fires; rejects if the UI fails. The terminal is restored either way. */
export function runUi(session: Session, options: UiOptions): Promise<void> {
  return new Promise((resolve, reject) => {
    if (options.signal.aborted) return resolve();
    const app: App = new App(session, (chart) => drawChart(terminal.screen, chart), systemClock, options.filter);
    let timer: NodeJS.Timeout | undefined;
    let scanning = false;
    let closed = false;
    let lastStatus = "";
    let lastTick = performance.now();
    let chartsWarm = false;

    const close = (error?: unknown): void => {
      if (closed) return;
      closed = true;
      clearTimeout(timer);
      process.off("uncaughtException", close);
      terminal.close();
      if (error === undefined) resolve();
      else reject(error);
    };
    const guarded =
      <Arguments extends unknown[]>(action: (...given: Arguments) => void) =>
      (...given: Arguments): void => {
        try {
          if (!closed) action(...given);
        } catch (error) {
          close(error);
        }
      };
    const scanOn = guarded(() => {
      app.scanSome();
      scanning = app.scanning;
      if (scanning) setImmediate(scanOn);
      else draw();
    });
    const draw = (): void => {
      if (app.scanning && !scanning) {
        scanning = true;
        setImmediate(scanOn);
      }
      if (app.quit) close();
      else if (terminal.ready()) terminal.draw(app.render(terminal.size));
    };
    const tick = guarded(() => {
      const started = performance.now();
      // While this thread is stuck, the forwarding thread says so over the picture.
      if (started - lastTick >= ANALYSIS_STALL_MS) terminal.spoil();
      lastTick = started;
      const status = `${session.status()}/${session.alert()}`;
      if (app.refresh() || scanning || status !== lastStatus || terminal.stale) draw();
      else if (!chartsWarm) {
        chartsWarm = true;
        warmCharts(terminal.screen);
      }
      lastStatus = status;
      timer = setTimeout(
        tick,
        Math.min(SLOWEST_TICK_MS, Math.max(TICK_MS, REST_PER_DRAW * (performance.now() - started))),
      );
    });
    const thenDraw = <Arguments extends unknown[]>(action: (...given: Arguments) => void) =>
      guarded((...given: Arguments) => {
        action(...given);
        draw();
      });

    const terminal: Terminal = new Terminal(options, {
      key: thenDraw((name) => app.key(name)),
      click: thenDraw((x, y) => app.click(x, y)),
      resize: guarded(draw),
    });
    // With no other listener, blessed would exit the process here, and with it the proxy.
    process.on("uncaughtException", close);
    options.signal.addEventListener("abort", () => close());
    const hangUp = (): void => {
      if (!closed) options.onHangUp?.();
      close();
    };
    options.input.on("end", hangUp).on("error", hangUp);
    tick();
  });
}
