import { Analysis } from "../../src/analysis/analysis.ts";
import { buildReport } from "../../src/analysis/report.ts";
import { OutOfRoom } from "../../src/base/errors.ts";
import { reportLines } from "../text/report-text.ts";
import { readAloud } from "./inputs.ts";
import { analysisOptions, type PageFlags, type ReportFlags } from "./options.ts";
import { Exit, width, writeJson, writeLines } from "./output.ts";

/** Returns the exit code that `--fail-on` asks for. */
export async function printReport(analysis: Analysis, { json, verbose = false, failOn }: ReportFlags): Promise<number> {
  if (!analysis.model.finished) analysis.stop("it was interrupted before the end of the input");
  const built = buildReport(analysis, analysis.lastTime, { unfolded: verbose });
  await (json ? writeJson(built) : writeLines(reportLines(built, { width: width(), verbose })));
  const fails =
    failOn !== undefined && built.findings.some(({ severity }) => severity === "error" || severity === failOn);
  return fails ? Exit.found : Exit.done;
}

/** An analysis that ran out of room still has something to say. */
export async function reportAndThrow(analysis: Analysis, flags: ReportFlags, failure: unknown): Promise<never> {
  if (failure instanceof OutOfRoom) await printReport(analysis, flags);
  throw failure;
}

export async function report(inputs: string[], flags: PageFlags): Promise<number> {
  const page =
    flags.html === undefined ? null : new (await import("./page-file.ts")).PageFile(flags.html, inputs, flags);
  const analysis = new Analysis({ ...analysisOptions(flags, inputs), timelines: page !== null });
  try {
    for await (const events of readAloud(inputs, flags, { interruptible: true }))
      for (const event of events) {
        if (event.type === "mark") page?.discretion.see(event);
        analysis.push(event);
      }
  } catch (error) {
    return reportAndThrow(analysis, flags, error);
  }
  // The page comes first, because a reader that closes the pipe ends the process.
  try {
    await page?.write(analysis);
  } catch (error) {
    await printReport(analysis, flags);
    throw error;
  }
  return printReport(analysis, flags);
}
