// Plays one scenario to a command, and judges it. The names in the result are the JSON of `test`.
import { mkdirSync } from "node:fs";
import { join } from "node:path";
import type { Report } from "../analysis/report.ts";
import { standIn } from "../api/running-server.ts";
import { systemClock } from "../base/clock.ts";
import { counted } from "../base/words.ts";
import { Command } from "./command.ts";
import { ConnectorOutput, type Delivery, wrongKeys } from "./delivery.ts";
import { KNOWN_LOGIN } from "./known-login.ts";
import { explanations, type Mistake } from "./mistakes.ts";
import type { Scenario } from "./scenarios.ts";
import { Failure, TestBed } from "./stage.ts";

interface RunOptions {
  command: string[];
  /** A new one, for the scenario's files. */
  folder: string;
  /** How long the connector may get no further. */
  patienceMs: number;
  /** It stops the command, and rejects the run. */
  signal: AbortSignal;
  onStep(number: number, text: string): void;
}

export interface ScenarioResult {
  name: string;
  passed: boolean;
  /** The command opened a stream at all. */
  streamed: boolean;
  duration_ms: number;
  steps: string[];
  failure: {
    reason: string;
    /** From 1. */
    step: number;
    message: string;
    findings: Mistake[];
    /** What happened on the wire, from that step on. */
    story: Report["story"];
  } | null;
  /** Null if the connector wrote no output. */
  delivery: Delivery | null;
  notes: string[];
  files: { recording: string; log: string; output: string | null } | null;
  /** If it failed, the end of what the command had printed before it was stopped. */
  log_tail: string[];
}

/** Without an output, nothing shows when the last change has been handled. A crash over it comes within this. */
const LAST_LOOK_MS = 500;

async function finish(stage: TestBed, patienceMs: number): Promise<void> {
  const wrong = (): number => wrongKeys(stage.delivery()).length;
  if (!stage.output.exists) await stage.linger(LAST_LOOK_MS);
  // Not demanded yet: the connector may write the rest as it stops.
  if (stage.output.exists) await stage.whileMoving(() => (stage.output.badLine === null ? wrong() : 0), patienceMs / 2);
  else await stage.noopAnswered();
  stage.judge();
}

function outputFailure({ output }: TestBed, delivery: Delivery): Failure | null {
  const forms = '{"key": …, "value": …} or {"key": …, "deleted": true}';
  if (output.badLine !== null)
    return new Failure("bad-output", `A line of the output is not ${forms}: ${output.badLine}`);
  const { length } = wrongKeys(delivery);
  const message = `The connector was sent every change, but its output lacks the final version of ${counted(length, "key")}.`;
  return length > 0 ? new Failure("not-delivered", message) : null;
}

export const notPlayed = ({ name, steps }: Scenario): ScenarioResult => ({
  name,
  passed: false,
  streamed: false,
  duration_ms: 0,
  steps: steps.map(({ text }) => text),
  failure: null,
  delivery: null,
  notes: [],
  files: null,
  log_tail: [],
});

export async function runScenario(scenario: Scenario, options: RunOptions): Promise<ScenarioResult> {
  const { name, cluster, steps } = scenario;
  const { folder, patienceMs, signal } = options;
  const began = performance.now();
  const state = join(folder, "state");
  const [recording, log] = [join(folder, "session.dcprec"), join(folder, "command.log")];
  const output = new ConnectorOutput(join(folder, "output.jsonl"));
  mkdirSync(state, { recursive: true });
  const notices: { text: string; time: number }[] = [];
  const { server, proxy, analysis } = await standIn(
    cluster,
    { credentials: KNOWN_LOGIN, record: recording, onNotice: (text) => notices.push({ text, time: systemClock() }) },
    { strict: true },
  );
  const settings = { address: server.address, bucket: cluster.bucket, ...KNOWN_LOGIN, state, output: output.path };
  const command = new Command(options.command, settings, log);
  const stage = new TestBed({ cluster, analysis, proxy, command, output, patienceMs, signal });
  const stepTimes: number[] = [];
  let failure: Failure | null = null;
  let findings: Mistake[] = [];
  let story: Report["story"] = [];
  let lastLines: string[] = [];
  try {
    try {
      for (const [index, step] of steps.entries()) {
        stage.step = index + 1;
        stepTimes.push(systemClock());
        options.onStep(stage.step, step.text);
        await step.play(stage);
        await stage.sent();
        await stage.takenIn();
        stage.judge();
      }
      await finish(stage, patienceMs);
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      failure = error;
      findings = explanations(stage.findings(stepTimes.at(-1)));
    }
    // Before the stop, which is our doing.
    ({ story } = server.report());
    lastLines = command.lastLines();
  } finally {
    await command.stop("SIGTERM");
    await server.close();
  }

  output.readToEnd();
  const delivery = output.exists ? stage.delivery() : null;
  let { step } = stage;
  if (!failure && delivery) {
    failure = outputFailure(stage, delivery);
    step = wrongKeys(delivery).reduce((first, key) => Math.min(first, key.step), step);
  }
  const since = stepTimes[step - 1] ?? 0;
  return {
    name,
    passed: !failure,
    streamed: analysis.model.streams.size > 0,
    duration_ms: Math.round(performance.now() - began),
    steps: steps.map(({ text }) => text),
    failure: failure && {
      reason: failure.reason,
      step,
      message: failure.message,
      findings,
      story: story.filter(({ time, until }) => Date.parse(until ?? time) >= Math.floor(since / 1000)),
    },
    delivery,
    // SDKs drop spare connections in mid-login, which draws a notice that only matters if something failed.
    notes: [...scenario.notes, ...(failure ? notices.filter(({ time }) => time >= since).map(({ text }) => text) : [])],
    files: failure && { recording, log, output: delivery && output.path },
    log_tail: failure ? lastLines : [],
  };
}
