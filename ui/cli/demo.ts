// Two real captures, acted out through the proxy. They keep their own timing, because the analysis judges what
// really passes: a reply held back to be watchable would be named as a fault that never was.
import { readInputs } from "../../src/input/read-inputs.ts";
import { kept, type WireEvent } from "../../src/wire/events.ts";
import { BothEnds } from "./both-ends.ts";
import { runLive } from "./live.ts";
import type { LiveFlags } from "./options.ts";
import { packageFile } from "./package-file.ts";

/** The incident begins when the moves have been on the screen for a while. It is a loop, which shows at any speed. */
const ACTS = [
  { capture: "captures/takeover.pcap", startMicros: 0 },
  { capture: "captures/rollback-loop.pcap", startMicros: 7e6 },
];
/** A shorter gap may lie between a question and its answer, so a low speed does not stretch it. */
const IDLE_MICROS = 20_000;
/** The nodes send a noop every second. Stretched to 5 s, that silence would be named as a frozen node. */
const LOWEST_SPEED = 1 / 4;

async function eventsOf(capture: string): Promise<WireEvent[]> {
  const events: WireEvent[] = [];
  for await (const batch of readInputs([packageFile(capture)])) events.push(...batch.map(kept));
  return events;
}

export async function demo(flags: LiveFlags & { speed?: number }): Promise<number> {
  const acts = await Promise.all(ACTS.map(async (act) => ({ ...act, events: await eventsOf(act.capture) })));
  const record = flags.record ?? `dcpscope-demo-${new Date().toISOString().replace(/\D/g, "")}.dcprec`;
  const casts: BothEnds[] = [];
  return runLive(
    {
      title: "demo",
      async listen(proxy) {
        for (const { events } of acts) casts.push(await BothEnds.prepare(proxy, events));
        return [];
      },
      async drive(signal, withUi) {
        const speed = Math.max(LOWEST_SPEED, flags.speed ?? (withUi ? 1 : Number.POSITIVE_INFINITY));
        const paced = (gap: number): number => gap / (gap < IDLE_MICROS ? Math.max(1, speed) : speed);
        const steps = casts.flatMap((cast, act) => cast.steps(acts[act]?.startMicros ?? 0));
        try {
          await BothEnds.play(steps, paced, signal);
        } finally {
          for (const cast of casts) cast.close();
        }
      },
    },
    { ...flags, record },
  );
}
