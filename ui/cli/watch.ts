// `watch`: a live session whose source is tcpdump, or a capture on standard input.
import { systemClock } from "../../src/base/clock.ts";
import { UserError } from "../../src/base/errors.ts";
import { counted } from "../../src/base/words.ts";
import { follow } from "../../src/input/capture/follow.ts";
import { capture as captureFormat } from "../../src/input/capture/format.ts";
import { LiveCapture } from "../../src/input/capture/live-capture.ts";
import { HANDOVER_MS, Tcpdump } from "../../src/input/capture/tcpdump.ts";
import { inputChunks, STDIN } from "../../src/input/chunks.ts";
import { decrypted } from "../../src/input/secrets.ts";
import { existingParts, refuseInputsAsOutputs } from "../../src/recording/paths.ts";
import { COUCHBASE_PORTS } from "../../src/wire/address.ts";
import { mark, type WireEvent } from "../../src/wire/events.ts";
import { type LiveHost, type LiveSource, runSession } from "./live-run.ts";
import type { LiveFlags } from "./options.ts";
import { stopped } from "./screen.ts";

interface WatchFlags extends LiveFlags {
  interface?: string;
  port?: number[];
  buffer?: number;
}

/** Half a second of a full gigabit link. */
const DEFAULT_BUFFER_BYTES = 64 * 1024 * 1024;
/** Three parts for each of four incidents. */
const DEFAULT_FILES_SAVED = 12;

const KERNEL_DROPS =
  "The kernel dropped packets before tcpdump could read them, so dcpscope did not see them. Give a larger --buffer, or fewer ports.";
const STANDSTILLS = {
  buffered:
    "the pipe has stopped in the middle of a packet. dcpscope cannot detect a stall until more data comes. Add -U to your tcpdump command.",
  poured:
    "the packets came faster than they were captured, so the input may be a file. dcpscope cannot detect a stall after the last packet.",
};

class CaptureSource implements LiveSource {
  failure: string | null = null;
  private tcpdump: Tcpdump | undefined;
  private capture: LiveCapture | undefined;
  /** Bytes have gone missing since tcpdump was last asked why. */
  private sawLoss = false;
  private readonly standstillsTold = new Set<string>();

  constructor(
    private readonly flags: WatchFlags,
    private readonly host: LiveHost,
  ) {}

  async start(): Promise<{ lines: string[]; advice: string }> {
    const { interface: name, port: ports = COUCHBASE_PORTS, buffer: bufferBytes = DEFAULT_BUFFER_BYTES } = this.flags;
    if (name !== undefined) this.tcpdump = new Tcpdump({ interface: name, ports, bufferBytes });
    await this.tcpdump?.listening;
    const what =
      name === undefined ? "standard input" : `${name}, ${ports.length > 1 ? "ports" : "port"} ${ports.join(", ")}`;
    return { lines: [`watching ${what}`], advice: `Watching ${what}. No DCP traffic has come yet.` };
  }

  now(): number {
    const now = this.capture?.clock.now ?? null;
    return now === null ? systemClock() : Math.max(now, this.host.observer.analysis.lastTime);
  }

  async drive(stop: AbortSignal): Promise<void> {
    const { tcpdump, host } = this;
    void stopped(stop).then(() => tcpdump?.stop());
    try {
      for await (const events of decrypted(this.flags.keylog, (onSecrets) => this.read(onSecrets, stop))) {
        for (const event of events) this.take(event);
        await host.observer.congestion();
      }
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.failure = error.message;
    }
    // Not at once: one that is ending by itself has a reason to give.
    await tcpdump?.stop();
    this.failure = (await tcpdump?.ended) ?? this.failure;
    this.countDrops();
    if (this.failure) host.stop();
  }

  async close(): Promise<void> {
    await this.tcpdump?.stop({ atOnce: true });
  }

  private read(onSecrets: (log: Buffer) => void, stop: AbortSignal): AsyncIterable<WireEvent[]> {
    const { tcpdump } = this;
    const onIdle = (): void => this.idle();
    this.capture = new LiveCapture(tcpdump ? "tcpdump's output" : "standard input", onSecrets);
    // tcpdump is read to its end, so that its last packets are not lost.
    if (tcpdump) return follow(this.capture, tcpdump.output[Symbol.asyncIterator](), { onIdle });
    const chunks = inputChunks(STDIN, captureFormat.ownsHead);
    return follow(this.capture, chunks, { stop, onIdle });
  }

  private take(event: WireEvent): void {
    this.sawLoss ||= event.type === "gap";
    // The observer ends the session itself.
    if (event.type !== "mark" || event.kind !== "end") this.host.observer.push(event);
  }

  private idle(): void {
    if (this.sawLoss) this.tcpdump?.askForDrops();
    this.sawLoss = false;
    this.countDrops();
    const standstill = this.capture?.standstill;
    if (!standstill || this.standstillsTold.has(standstill)) return;
    this.standstillsTold.add(standstill);
    this.host.problem(STANDSTILLS[standstill]);
  }

  private countDrops(): void {
    const { observer, problem } = this.host;
    const dropped = this.tcpdump?.dropped ?? 0;
    if (dropped <= observer.droppedPackets) return;
    observer.droppedPackets = dropped;
    // Its words never change, so that it stays one finding.
    observer.push(mark(this.now(), "limit-reached", KERNEL_DROPS));
    problem(`the kernel has dropped ${counted(dropped, "packet")} so far. Give a larger --buffer, or fewer ports.`);
  }
}

function checkSource(source: string | undefined, { interface: name, port, buffer, record }: WatchFlags): void {
  if (source !== undefined && source !== STDIN)
    throw new UserError(`watch takes -i INTERFACE or -, not "${source}"; to read a file, use view or report`);
  if ((source === undefined) === (name === undefined))
    throw new UserError("give either -i INTERFACE to run tcpdump, or - to read a capture from standard input");
  if (name !== undefined) return;
  if (port || buffer) throw new UserError("--port and --buffer need -i; with -, give them to your own tcpdump");
  if (process.stdin.isTTY) throw new UserError("standard input is a terminal; pipe a capture into it, or give -i");
  if (record !== undefined) refuseInputsAsOutputs([record, ...existingParts(record)], [STDIN]);
}

export function watch(source: string | undefined, flags: WatchFlags): Promise<number> {
  checkSource(source, flags);
  return runSession(
    {
      title: `watch ${flags.interface ?? "standard input"}`,
      reassurance: "The capture continues.",
      foreignClock: true,
      windDownMs: HANDOVER_MS,
      savedFiles: DEFAULT_FILES_SAVED,
      source: (host) => new CaptureSource(flags, host),
    },
    flags,
  );
}
