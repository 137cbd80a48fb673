import { Op } from "../../dissectors/codes.ts";
import { readInputs } from "../../src/input/read-inputs.ts";
import { kept, type WireEvent } from "../../src/wire/events.ts";
import { BothEnds } from "./both-ends.ts";
import { runLive } from "./live.ts";
import type { LiveFlags } from "./options.ts";
import { packageFile } from "./package-file.ts";

/** The real moves take 10 ms, so state changes get a pause of their own and the idle stretches are cut. */
function watchablePause(event: WireEvent, gapMicros: number): number {
  if (event.type === "data" && event.bytes[1] === Op.set_vbucket_state) return 200;
  return 6 + Math.min(gapMicros / 1000, 50);
}

export async function demo(flags: LiveFlags & { speed?: number }): Promise<number> {
  const events: WireEvent[] = [];
  for await (const batch of readInputs([packageFile("captures/takeover.pcap")])) events.push(...batch.map(kept));
  const record = flags.record ?? `dcpscope-demo-${new Date().toISOString().replace(/\D/g, "")}.dcprec`;
  let ends: BothEnds | undefined;
  return runLive(
    {
      title: "demo",
      async listen(proxy) {
        ends = new BothEnds(proxy);
        await ends.prepare(events);
        return [];
      },
      async drive(signal, withUi) {
        const speed = flags.speed ?? (withUi ? 1 : Number.POSITIVE_INFINITY);
        await ends
          ?.play(events, (event, gap) => watchablePause(event, gap) / speed, signal)
          .finally(() => ends?.close());
      },
    },
    { ...flags, record },
  );
}
