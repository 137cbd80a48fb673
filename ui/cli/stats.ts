// The stats command: what a feed is made of.

import { Census } from "../../src/analysis/stats/census.ts";
import { buildStats } from "../../src/analysis/stats/stats.ts";
import { UserError } from "../../src/base/errors.ts";
import { STATS_LIMITS } from "../../src/base/limits.ts";
import { compileFilter } from "../../src/filter/filter.ts";
import { statsLines } from "../text/stats-text.ts";
import { readAloud } from "./inputs.ts";
import { type DecodeFlags, overrides } from "./options.ts";
import { Exit, width, writeJson, writeLines } from "./output.ts";

interface StatsFlags extends DecodeFlags {
  json?: boolean;
  filter?: string;
  top?: number;
}

export async function stats(inputs: string[], flags: StatsFlags): Promise<number> {
  const { top = 10 } = flags;
  if (top > STATS_LIMITS.top) throw new UserError(`--top can be at most ${STATS_LIMITS.top}`);
  const filter = flags.filter === undefined ? undefined : compileFilter(flags.filter);
  const census = new Census({ ...overrides(flags), filter, top });
  for await (const events of readAloud(inputs, flags, { announce: true, interruptible: true })) {
    for (const event of events) census.push(event);
    if (!census.model.seenIn.shows.data)
      throw new UserError("a log holds no items, so there is nothing to count; give a capture, or use dcpscope report");
  }
  const built = buildStats(census);
  await (flags.json ? writeJson(built) : writeLines(statsLines(built, { width: width(), top, filtered: !!filter })));
  return Exit.done;
}
