// Runs the connector's command, and ends it with everything that it started.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { groupBy } from "../base/collections.ts";
import { causeOf, UserError } from "../base/errors.ts";
import { startWatchdog } from "../base/watchdog.ts";

/** Each becomes a variable, as `DCPSCOPE_ADDRESS`, and a placeholder, as `{address}`. */
type Settings = Record<"address" | "bucket" | "user" | "password" | "state" | "output", string>;

interface Ending {
  code: number | null;
  signal: string | null;
}

/** How long a command has between SIGTERM and SIGKILL. Nine scenarios of this still fit well in a minute. */
const GRACE_MS = 2000;
const LOOK_MS = 20;
const TAIL_BYTES = 8192;
const TAIL_LINES = 8;

export const fillIn = (word: string, values: Record<string, string>): string =>
  word.replace(/\{([a-z]+)\}/g, (whole, name) => (Object.hasOwn(values, name) ? (values[name] ?? whole) : whole));

function send(id: number, signal: NodeJS.Signals): void {
  try {
    process.kill(id, signal);
  } catch {
    // It has gone already.
  }
}

/** The living members of a process group, and their descendants, which may have left it. Null without `ps`. */
function familyOf(group: number, known: number[] = []): number[] | null {
  const { stdout, status } = spawnSync("ps", ["-A", "-o", "pid=,ppid=,pgid=,stat="], { encoding: "utf8" });
  if (status !== 0) return null;
  const all = [...stdout.matchAll(/^\s*(\d+)\s+(\d+)\s+(\d+)\s+[^Z\s]/gm)].map((row) => ({
    id: Number(row[1]),
    parent: Number(row[2]),
    group: Number(row[3]),
  }));
  const children = groupBy(all, ({ parent }) => parent);
  const family = new Set(all.filter((each) => each.group === group || known.includes(each.id)).map(({ id }) => id));
  for (const id of family) for (const child of children.get(id) ?? []) family.add(child.id);
  return [...family];
}

export class Command {
  /** Set if it ended without being told to. */
  died: Ending | null = null;
  private running: { child: ChildProcess; id: number; dismissWatchdog(): void; exit: Promise<unknown> } | null = null;

  /** Its standard output and error go to the file `log`. */
  constructor(
    private readonly words: string[],
    private readonly settings: Settings,
    private readonly log: string,
  ) {}

  async start(): Promise<void> {
    const [program = "", ...rest] = this.words.map((word) => fillIn(word, this.settings));
    const variables = Object.entries(this.settings).map(([name, value]) => [`DCPSCOPE_${name.toUpperCase()}`, value]);
    const env = { ...process.env, ...Object.fromEntries(variables) };
    const log = openSync(this.log, "a");
    // It leads a process group of its own. Its input stays open, since some programs stop when that ends.
    const child = spawn(program, rest, { env, detached: true, stdio: ["pipe", log, log] });
    closeSync(log);
    if (child.pid === undefined)
      throw new UserError(`cannot run ${program}: ${causeOf((await once(child, "error"))[0])}`);
    const dismissWatchdog = startWatchdog(-child.pid, "KILL");
    const exit = once(child, "exit").then(([code, signal]) => {
      if (this.running?.child === child) this.died = { code, signal };
    });
    this.running = { child, id: child.pid, dismissWatchdog, exit };
  }

  lastLines(): string[] {
    const file = openSync(this.log, "r");
    const bytes = Buffer.alloc(TAIL_BYTES);
    const length = readSync(file, bytes, 0, TAIL_BYTES, Math.max(0, fstatSync(file).size - TAIL_BYTES));
    closeSync(file);
    const lines = bytes.toString("utf8", 0, length).replaceAll("\t", "  ").split(/\r?\n/);
    return lines.filter((line) => line.trim() !== "").slice(-TAIL_LINES);
  }

  /** With SIGTERM, whatever is left after a short while is killed. */
  async stop(signal: "SIGTERM" | "SIGKILL"): Promise<void> {
    if (!this.running) return;
    const { child, id, dismissWatchdog, exit } = this.running;
    this.running = null;
    let family = familyOf(id);
    const anyLeft = (): boolean => {
      family = family && familyOf(id, family);
      return family ? family.length > 0 : child.exitCode === null && child.signalCode === null;
    };
    if (signal === "SIGTERM") {
      send(-id, signal);
      const deadline = performance.now() + GRACE_MS;
      await Promise.race([exit, sleep(GRACE_MS, null, { ref: false })]);
      while (anyLeft() && performance.now() < deadline) await sleep(LOOK_MS);
    }
    for (const each of [-id, ...(family ?? [])]) send(each, "SIGKILL");
    await exit;
    child.stdin?.destroy();
    dismissWatchdog();
  }
}
