// How soon the UI draws, how soon it answers a key, and what it adds in memory for each frame.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { DCPSCOPE, median, memoryMib, onTerminal, printTable, timed } from "./measure.ts";

const BULK_FRAMES = 439_418;
const KEYS = "jjjj+l0" + "3jl" + "4Gkkg" + "5j" + "26" + "1G?1";

async function view(path) {
  const started = performance.now();
  const { child, pid } = onTerminal([...DCPSCOPE, "view", path]);
  let seen = "";
  let lastOutput = 0;
  child.stdout.on("data", (chunk) => {
    seen += chunk;
    lastOutput = performance.now();
  });
  while (!seen.includes("Findings")) await once(child.stdout, "data");
  const firstScreen = performance.now() - started;
  // The progress figure changes until loading is over.
  while (performance.now() - lastOutput < 1500) await sleep(100);
  const answers = [];
  for (const key of KEYS) {
    const pressed = performance.now();
    child.stdin.write(key);
    // A key that changes nothing draws nothing.
    const drawn = await Promise.race([once(child.stdout, "data"), sleep(2000, null)]);
    if (drawn) answers.push(performance.now() - pressed);
    await sleep(100);
  }
  const mib = memoryMib(pid());
  child.stdin.write("q");
  await once(child, "exit");
  return { firstScreen, answers, mib };
}

export async function benchScreen({ bulk, tenfold }) {
  const one = await view(bulk);
  const ten = await view(tenfold);
  const perFrame = (mib, frames) => `${((mib * 2 ** 20) / frames).toFixed(0)} bytes a frame`;
  const report = timed([...DCPSCOPE, "report", tenfold]);
  printTable("The UI on the bulk capture, at 160x48", [
    ["first screen", `${one.firstScreen.toFixed(0)} ms`],
    [
      "key to screen",
      `median ${median(one.answers).toFixed(0)} ms, worst ${Math.max(...one.answers).toFixed(0)} ms of ${one.answers.length} keys`,
    ],
    ["peak memory", `${one.mib.toFixed(0)} MiB; ${ten.mib.toFixed(0)} MiB on ten times the input`],
    ["growth from one to ten times", perFrame(ten.mib - one.mib, 9 * BULK_FRAMES)],
    ["above report, at ten times", perFrame(ten.mib - report.mib, 10 * BULK_FRAMES)],
  ]);
}
