// The forwarding thread's program. It touches sockets and the ring, and never waits for a terminal or a file.
import { write } from "node:fs";
import { MessageChannel, type MessagePort, parentPort, workerData } from "node:worker_threads";
import { systemClock } from "../../base/clock.ts";
import { causeOf } from "../../base/errors.ts";
import { ANALYSIS_STALL_MS } from "../../base/limits.ts";
import { FaultRule } from "../fault-rules.ts";
import { TcpProxy, type Upstream } from "../proxy.ts";
import { RingWriter } from "./event-ring.ts";
import { PortStream } from "./port-stream.ts";
import { type Call, type Calls, clockOrigin, type Notice, type ThreadData } from "./thread-messages.ts";

const { settings, memory, alarmFd, clockOrigin: mainOrigin }: ThreadData = workerData;
const tell = (notice: Notice, ...moved: MessagePort[]): void => parentPort?.postMessage(notice, moved);
const skew = mainOrigin - clockOrigin();
const clock = (): number => systemClock() + skew;
const STUCK = `dcpscope: the analysis has made no progress for ${ANALYSIS_STALL_MS / 1000} s. Traffic is still forwarded. The analysis and the recording will have a gap.\n`;
const ring = new RingWriter(memory, {
  wakeReader: () => tell({ type: "wake" }),
  onStuck: () => alarmFd === undefined || write(alarmFd, STUCK, () => {}),
  onResumed: (skippedBytes) => tell({ type: "resumed", skippedBytes }),
});

const proxy = new TcpProxy({
  ...settings,
  faults: settings.faults?.map((rule) => new FaultRule(rule)),
  tap: ring,
  clock,
  onProblem: (message) => tell({ type: "problem", message }),
  onListening: (address, upstream) => typeof upstream === "function" || tell({ type: "listening", address, upstream }),
});

const onMainThread =
  (standIn: number): Upstream =>
  (reachedAt) => {
    const { port1, port2 } = new MessageChannel();
    tell({ type: "connection", standIn, reachedAt, port: port2 }, port2);
    return new PortStream(port1);
  };

const calls: Calls = {
  listen: (at, upstream) => proxy.listen(at, typeof upstream === "number" ? onMainThread(upstream) : upstream),
  addFault: (rule) => proxy.addFault(new FaultRule(rule)),
  removeFault: (rule) => proxy.removeFault(rule),
  barrier: (id) => ring.push({ type: "barrier", time: clock(), id }),
  close: () => proxy.close(),
};

parentPort?.on("message", async ({ id, name, given }: Call) => {
  try {
    tell({ type: "returned", id, value: await Reflect.apply(calls[name], calls, given) });
  } catch (error) {
    tell({ type: "threw", id, message: causeOf(error) });
  }
});
