// `dcpscope test`: plays each scenario to a connector, and says which it passed.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { causeOf, UserError } from "../../src/base/errors.ts";
import { shellWord } from "../../src/base/printable.ts";
import { filesAt } from "../../src/input/folders.ts";
import { refuseInputsAsOutputs } from "../../src/recording/paths.ts";
import { loadSession } from "../../src/replay/recorded-session.ts";
import { fillIn } from "../../src/tester/command.ts";
import { reenacted } from "../../src/tester/reenacted.ts";
import { notPlayed, runScenario } from "../../src/tester/run-scenario.ts";
import { SCENARIO_NAMES, type ScenarioName } from "../../src/tester/scenario-names.ts";
import { builtIn, type Scenario } from "../../src/tester/scenarios.ts";
import { junitXml, outcomeLines, type TestOutcome, totalLines } from "../text/test-text.ts";
import { readAloud } from "./inputs.ts";
import { Exit, say, width, writeJson, writeLines } from "./output.ts";
import { packageFile } from "./package-file.ts";
import { stopOnSignals } from "./screen.ts";

interface TestFlags {
  scenario?: ScenarioName[];
  seed?: number;
  reenact?: string;
  keylog?: string;
  timeout?: number;
  junit?: string;
  json?: boolean;
}

/** A fixed one, so that a build does not fail by chance. */
const DEFAULT_SEED = 1;
/** Clients back off for up to about 10 s, and a loaded machine is slow. */
const DEFAULT_TIMEOUT_MS = 20_000;

function writeJunit(path: string, text: string, flag: "w" | "a"): void {
  try {
    writeFileSync(path, text, { flag });
  } catch (error) {
    throw new UserError(`cannot write ${path}: ${causeOf(error)}`);
  }
}

function newFolder(): string {
  try {
    return mkdtempSync(resolve(tmpdir(), "dcpscope-test-"));
  } catch (error) {
    throw new UserError(`cannot make a folder in ${tmpdir()}: ${causeOf(error)}`);
  }
}

/** A line on a terminal is replaced by the next, and a log gets them all. */
function progress(text: string): void {
  const { isTTY, columns } = process.stderr;
  if (isTTY && process.env.TERM !== "dumb") process.stderr.write(`\r\x1b[K${text.slice(0, (columns || 80) - 1)}`);
  else if (text) say(text);
}

/** Each with the flags that choose it. */
async function chosen(flags: TestFlags, seed: number): Promise<[Scenario, string[]][]> {
  const { reenact, keylog, scenario = reenact === undefined ? SCENARIO_NAMES : [] } = flags;
  const own = [...new Set(scenario)].map((name): [Scenario, string[]] => [
    builtIn(name, seed),
    ["--scenario", name, "--seed", String(seed)],
  ]);
  if (reenact === undefined) return own;
  const session = await loadSession(readAloud([reenact], flags, { announce: true }));
  const recorded = reenacted(session, (line) => progress(`reenact: ${line}`));
  for (const line of recorded.notes) say(line);
  return [...own, [recorded, ["--reenact", reenact, ...(keylog ? ["--keylog", keylog] : [])]]];
}

export async function testConnector(words: string[], flags: TestFlags): Promise<number> {
  const { seed = DEFAULT_SEED, timeout, junit, reenact } = flags;
  if (timeout === 0) throw new UserError("--timeout must be above 0");
  if (junit !== undefined) {
    if (reenact !== undefined) refuseInputsAsOutputs([junit], filesAt(reenact));
    // Better to hear of a bad path now than after the last scenario.
    writeJunit(junit, "", "a");
  }
  const scenarios = await chosen(flags, seed);
  const command = words.map((word) => fillIn(word, { example: packageFile("docs/example-connector.mjs") }));
  const patience = timeout === undefined ? [] : ["--timeout", `${timeout}ms`];
  const { signal } = stopOnSignals();
  const root = newFolder();
  const outcomes: TestOutcome[] = [];
  const count = scenarios.length;
  try {
    // Each is let go once it has been played, since a backfill is large.
    for (let next = scenarios.shift(); next; next = scenarios.shift()) {
      const [scenario, choice] = next;
      const { name, steps } = scenario;
      const folder = join(root, name);
      const repeat = ["dcpscope", "test", ...choice, ...patience, "--", ...words].map(shellWord).join(" ");
      const skipped = outcomes[0]?.streamed === false;
      const onStep = (number: number, text: string): void =>
        progress(`[${outcomes.length + 1}/${count}] ${name}, step ${number} of ${steps.length}: ${text}`);
      const result = skipped
        ? notPlayed(scenario)
        : await runScenario(scenario, { command, folder, patienceMs: timeout ?? DEFAULT_TIMEOUT_MS, signal, onStep });
      if (result.passed) rmSync(folder, { recursive: true, force: true });
      const outcome = { ...result, skipped, repeat };
      outcomes.push(outcome);
      progress("");
      if (!flags.json) await writeLines(outcomeLines(outcome, width()));
    }
  } catch (error) {
    throw signal.aborted ? new UserError(`the test was stopped by ${signal.reason}`) : error;
  } finally {
    progress("");
    if (!outcomes.some(({ files }) => files)) rmSync(root, { recursive: true, force: true });
  }
  const passed = outcomes.every((outcome) => outcome.passed);
  await (flags.json ? writeJson({ passed, seed, scenarios: outcomes }) : writeLines(totalLines(outcomes, seed)));
  if (junit !== undefined) writeJunit(junit, junitXml(outcomes), "w");
  return passed ? Exit.done : Exit.found;
}
