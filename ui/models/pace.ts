// Who held a feed back over time, and how old its changes were, with nothing of how it is drawn.
import type { Situation } from "../../src/analysis/evidence/causes.ts";
import { type PaceSummary, paceOf } from "../../src/analysis/evidence/pace.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import { joinSteps, type Pace, type PaceStep, SPENDERS, type Spender } from "../../src/analysis/model/pace.ts";
import { holderOf } from "../../src/analysis/rules/holders.ts";
import { NEVER } from "../../src/wire/events.ts";

/** Ages are drawn against at least this, so that a feed which keeps up looks flat. */
const LEAST_AGE_SCALE = 100_000;

export interface PaceChart {
  start: number;
  end: number;
  /** Those with half a percent of the time or more. */
  shares: { spender: Spender; percent: number }[];
  /** Equal parts of the feed's time. `age` is that of the oldest change, from 0 to 1 of `ageScale`; null if none passed. */
  cells: { spender: Spender; age: number | null }[];
  ages: PaceSummary["ages"];
  ageScale: number;
}

/** The steps that fall in each of `count` equal parts of a feed's time. */
function resample({ steps, stepMicros, start }: Pace, end: number, count: number): PaceStep[] {
  const stride = Math.max(1, end - start) / count / stepMicros;
  return Array.from({ length: count }, (_, index) => {
    const from = Math.floor(index * stride);
    return joinSteps(steps.slice(from, Math.max(from + 1, Math.floor((index + 1) * stride))));
  });
}

export function paceChart(situation: Situation, connection: Connection, count: number): PaceChart | null {
  const { pace } = connection;
  const summary = paceOf(situation, connection);
  if (!pace || !summary || summary.total === 0) return null;
  const { spent, total, ages, reassigned } = summary;
  const end = connection.until(situation.now);
  const ageScale = Math.max(ages?.greatest ?? pace.greatestAge, LEAST_AGE_SCALE);
  // Time that nothing has explained yet belongs to whoever holds it now.
  const present: Spender = holderOf(connection) ?? "idle";
  const spenderOf = (step: PaceStep, index: number): Spender => {
    const busiest = SPENDERS.reduce<Spender>((most, each) => (step[each] > step[most] ? each : most), present);
    const middle = pace.start + ((end - pace.start) * (index + 0.5)) / count;
    const moved = reassigned.find(({ since, until }) => since <= middle && middle <= until);
    return moved?.from.includes(busiest) ? moved.holder : busiest;
  };
  return {
    start: pace.start,
    end,
    shares: SPENDERS.filter((spender) => spent[spender] >= total / 200).map((spender) => ({
      spender,
      percent: Math.round((100 * spent[spender]) / total),
    })),
    cells: resample(pace, end, count).map((step, index) => ({
      spender: spenderOf(step, index),
      age: step.greatestAge === NEVER ? null : Math.max(0, Math.min(1, step.greatestAge / ageScale)),
    })),
    ages,
    ageScale,
  };
}
