// Writes docs/limits.md, with the figures taken from the constants.
import * as frameLimits from "../dissectors/limits.ts";
import * as baseLimits from "../src/base/limits.ts";
import { grouped } from "../src/base/words.ts";
import { LIMIT_ROWS } from "./limit-rows.ts";
import { table } from "./markdown.ts";

/** Every exported limit by its name. A member of a group is named `GROUP.member`. */
export const LIMITS = new Map(
  Object.entries({ ...frameLimits, ...baseLimits }).flatMap(([name, value]): [string, number][] =>
    typeof value === "number"
      ? [[name, value]]
      : Object.entries(value).map(([member, limit]) => [`${name}.${member}`, limit]),
  ),
);

const BYTE_UNITS = ["bytes", "KiB", "MiB", "GiB"];
const DAY_MS = 86_400_000;

/** The name of a limit tells its unit. */
function figure(name: string, value: number): string {
  if (/bytes/i.test(name)) {
    const power = BYTE_UNITS.filter((_unit, index) => value % 1024 ** index === 0).length - 1;
    return `${grouped(value / 1024 ** power)} ${BYTE_UNITS[power]}`;
  }
  if (name.endsWith("_MICROS")) return `${value / 1e6} s`;
  if (name.endsWith("_MS")) return value < DAY_MS ? `${value / 1000} s` : `About ${Math.round(value / DAY_MS)} days`;
  return name.endsWith("_SHARE") ? `${value * 100}%` : grouped(value);
}

const INTRODUCTION = `# Limits

<!-- npm run docs writes this page from scripts/limit-rows.ts -->

dcpscope limits how much an input or a peer can make it store, and how long it waits. A name such as \`limit-reached\` is the [finding](findings.md) that you get. The constants are in \`dissectors/limits.ts\` and \`src/base/limits.ts\`. If a row names no constant, the limit is set in the module that uses it.`;

export function limitReference(): string {
  const sections = Object.entries(LIMIT_ROWS).map(([heading, rows]) => {
    const cells = rows.map(([what, limit, past]) => {
      const value = LIMITS.get(limit);
      return value === undefined ? [what, limit, past, ""] : [what, figure(limit, value), past, `\`${limit}\``];
    });
    return `## ${heading}\n\n${table(["What", "Limit", "What happens above the limit", "Constant"], cells)}`;
  });
  return `${[INTRODUCTION, ...sections].join("\n\n")}\n`;
}
