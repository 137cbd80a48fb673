// Every file that `npm run docs` writes, whole or in part.
import { readFileSync } from "node:fs";
import { CHECKS } from "../src/analysis/checks/index.ts";
import { folderTable, linterRules } from "./folders.ts";
import { limitReference } from "./limit-reference.ts";
import { table } from "./markdown.ts";
import { messageReference } from "./message-reference.ts";

const GENERATED_TABLE = /(<!-- npm run docs writes the table: (\w+) -->\n\n)(?:\|.*\n)*/g;

function findingTable(wanted: string): string {
  const rows = CHECKS.filter(({ kind }) => kind === wanted).map(({ code, severity, exceptions, meaning, advice }) => [
    `\`${code}\``,
    exceptions ? `${severity}; ${exceptions}` : severity,
    meaning,
    advice ?? "",
  ]);
  return table(["Code", "Severity", "Meaning", "What to do"], rows);
}

const withTables = (path: string, write: (name: string) => string): string =>
  readFileSync(path, "utf8").replace(
    GENERATED_TABLE,
    (_old, comment: string, name: string) => `${comment}${write(name)}\n`,
  );

export const generatedFiles = (): Record<string, string> => ({
  "docs/messages.md": messageReference(),
  "docs/limits.md": limitReference(),
  "docs/findings.md": withTables("docs/findings.md", findingTable),
  "docs/architecture.md": withTables("docs/architecture.md", folderTable),
  "scripts/folders.biome.json": linterRules(),
});
