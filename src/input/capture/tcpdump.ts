// tcpdump as a child process: its arguments, what it says on standard error, and its end.
import { type ChildProcessByStdio, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import type { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { causeOf, errorCode, UserError } from "../../base/errors.ts";
import { startWatchdog } from "../../base/watchdog.ts";

/** libpcap hands over what the kernel holds once a second, and tcpdump does not fetch it when told to stop. */
export const HANDOVER_MS = 1100;
const EXIT_PATIENCE_MS = 1000;
const LINES_KEPT = 4;

interface TcpdumpOptions {
  interface: string;
  ports: readonly number[];
  bufferBytes: number;
}

/** TCP on the ports, and each ICMP "unreachable" that quotes a packet to one of them. */
function captureFilter(ports: readonly number[]): string {
  const any = (test: (port: number) => string): string => `(${ports.map(test).join(" or ")})`;
  return [
    `(tcp and ${any((port) => `port ${port}`)})`,
    `(icmp[0] == 3 and ${any((port) => `icmp[30:2] == ${port}`)})`,
    `(icmp6 and ip6[40] == 1 and ${any((port) => `ip6[90:2] == ${port}`)})`,
  ].join(" or ");
}

export class Tcpdump {
  /** By the kernel, as of tcpdump's last word on it. */
  dropped = 0;
  /** Rejects with the reason if it cannot capture. */
  readonly listening: Promise<void>;
  /** Resolves once it has gone: to the reason, unless we stopped it. */
  readonly ended: Promise<string | null>;
  private readonly child: ChildProcessByStdio<null, Readable, Readable>;
  private readonly said: string[] = [];
  private stopping = false;
  private signalled = false;

  constructor(private readonly options: TcpdumpOptions) {
    const buffer = String(Math.ceil(options.bufferBytes / 1024));
    // -p leaves the interface's mode alone. With --immediate-mode, the same buffer would hold a few hundred packets.
    const words = ["-i", options.interface, "-p", "-n", "-U", "-s", "0", "-B", buffer, "-w", "-"];
    // In a group of its own, so that Ctrl-C reaches us alone and we choose when it stops.
    const child = spawn("tcpdump", [...words, captureFilter(options.ports)], {
      stdio: ["ignore", "pipe", "pipe"],
      env: { ...process.env, LC_ALL: "C" },
      detached: true,
    });
    this.child = child;
    if (child.pid !== undefined) child.once("exit", startWatchdog(child.pid, "TERM"));
    const lines = createInterface({ input: child.stderr });
    this.ended = new Promise((resolve) => {
      child.on("error", (error) => child.pid === undefined && resolve(cannotStart(error)));
      const silent = new Promise((done) => lines.once("close", done));
      child.once("exit", (code, signal) => {
        void silent.then(() => resolve(this.signalled ? null : this.whyEnded(signal ?? `exit code ${code}`)));
      });
    });
    this.listening = new Promise((resolve, reject) => {
      lines.on("line", (line) => (/listening on /.test(line) ? resolve() : this.hear(line)));
      void this.ended.then((reason) => reject(new UserError(reason ?? "tcpdump was stopped")));
    });
  }

  get output(): Readable {
    return this.child.stdout;
  }

  /** Has it say how many packets were dropped. Ask only while its pipe is empty: the signal would break a write that waits. */
  askForDrops(): void {
    if (!this.stopping) this.child.kill(process.platform === "linux" ? "SIGUSR1" : "SIGINFO");
  }

  /** Its output must be read meanwhile. */
  async stop({ atOnce = false } = {}): Promise<void> {
    this.stopping = true;
    const pause = (ms: number) => Promise.race([this.ended, sleep(ms, null, { ref: false })]);
    if (!atOnce) await pause(HANDOVER_MS);
    this.signalled ||= this.child.kill("SIGTERM");
    await pause(EXIT_PATIENCE_MS);
    this.child.kill("SIGKILL");
  }

  private hear(line: string): void {
    const [, dropped] = /(\d+) packets? dropped by kernel/.exec(line) ?? [];
    if (dropped !== undefined) this.dropped = Number(dropped);
    if (/\d+ packets? |data link type/.test(line) || line.trim() === "") return;
    if (this.said.push(line.replace(/^tcpdump: /, "").trim()) > LINES_KEPT) this.said.shift();
  }

  private whyEnded(how: string): string {
    const name = this.options.interface;
    const words = this.said.join(" ");
    if (/permission|not permitted/i.test(words))
      return `tcpdump lacks the privilege to capture on ${name}. Run dcpscope as root, or only tcpdump: sudo tcpdump -i ${name} -U -s 0 -w - ${this.options.ports.map((port) => `port ${port}`).join(" or ")} | dcpscope watch -. It said: ${words}`;
    if (/no such device/i.test(words)) return `there is no interface ${name}; tcpdump -D lists them`;
    return `tcpdump has stopped (${how})${words && `: ${words}`}`;
  }
}

const cannotStart = (error: Error): string =>
  errorCode(error) === "ENOENT"
    ? "tcpdump is not installed, or is not on the PATH (it is often in /usr/sbin). Install it, or pipe a capture into dcpscope watch -"
    : `cannot start tcpdump: ${causeOf(error)}`;
