// npm run fuzz [-- SECONDS [FIRST_SEED]]: the long run. Add each find's seed to fuzz.test.ts.
import { setImmediate as nextTurn } from "node:timers/promises";
import { runCase, TARGETS } from "./targets.ts";

const HANG_MS = 5000;
const [seconds = 600, first = Date.now() % 2 ** 30] = process.argv.slice(2).map(Number);
const finds = new Set();
let seed = first;
for (; performance.now() < seconds * 1000; seed++) {
  // pcap-parser queues a callback for each file, which would otherwise pile up and pass for growth.
  await nextTurn();
  for (const target of Object.keys(TARGETS)) {
    const started = performance.now();
    try {
      runCase(target, seed);
      if (performance.now() - started > HANG_MS) throw new Error(`${target} hung on seed ${seed}`);
    } catch (error) {
      const place = (error.cause ?? error).stack.split("\n")[1];
      if (!finds.has(place)) console.error(error.message, error.cause ?? "");
      finds.add(place);
    }
  }
}
console.log(
  `seeds ${first} to ${seed - 1} on each of ${Object.keys(TARGETS).length} targets: ${finds.size} finds, peak ${Math.round(process.resourceUsage().maxRSS / 1024)} MiB`,
);
process.exitCode = finds.size > 0 ? 1 : 0;
