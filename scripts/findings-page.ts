// The tables of docs/findings.md, from the list of checks.
import { CHECKS } from "../src/analysis/checks/index.ts";
import { table } from "./markdown.ts";

const GENERATED = /(<!-- npm run docs writes the table of kind (\w+) -->\n\n)(?:\|.*\n)*/g;

function findingTable(wanted: string): string {
  const rows = CHECKS.filter(({ kind }) => kind === wanted).map(({ code, severity, exceptions, meaning, advice }) => [
    `\`${code}\``,
    exceptions ? `${severity}; ${exceptions}` : severity,
    meaning,
    advice ?? "",
  ]);
  return table(["Code", "Severity", "Meaning", "What to do"], rows);
}

export const withFindingTables = (page: string): string =>
  page.replace(GENERATED, (_table, comment: string, kind: string) => `${comment}${findingTable(kind)}\n`);
