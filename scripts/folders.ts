// Each folder's job, and the folders that it may import. The linter's rules and the table in
// docs/architecture.md are both written from this list.
import { basename } from "node:path";
import { table } from "./markdown.ts";

/** A folder may import only folders that stand above it. */
const FOLDERS: [path: string, imports: string, job: string][] = [
  ["dissectors", "", "Bytes to frames and fields, and back. `messages/` describes each message once."],
  ["src/base", "", "Errors, limits, the clock, threads, lists, and numbers and text as people read them"],
  ["src/wire", "", "Wire events, and the decoder that turns them into numbered frames"],
  ["src/filter", "wire", "The filter language"],
  ["src/recording", "wire", "Writes recordings and pcapng. `privacy/` blanks credentials and redacts."],
  [
    "src/input",
    "wire recording",
    "Turns files and pipes into wire events: `capture/`, `tls/`, `recorded/`, `log/` (the manager's log) and `memcached/` (the data service's log). `bundle/` opens zips, `lines/` splits saved text into lines, and `paste/` finds frames in text. `thread/` reads on a second thread.",
  ],
  ["src/proxy", "wire filter", "Forwarding, faults and map rewriting. `thread/` runs it on a thread of its own."],
  ["src/store", "wire filter", "Past frames, for the UI and replays"],
  ["src/analysis/model", "wire", "What is known"],
  ["src/analysis/rules", "wire model", "What the protocol allows, and how long is too long"],
  ["src/analysis/tracker", "wire model rules", "Applies frames to the model"],
  ["src/analysis/evidence", "wire model rules", "Questions put to the model, shared by checks and views"],
  ["src/analysis/story", "wire model rules evidence", "Summarises what happened in a few lines of text"],
  ["src/analysis/checks", "wire model rules evidence story", "One file for each finding code"],
  ["src/analysis/stats", "wire filter model tracker", "Counts what a feed is made of"],
  [
    "src/analysis",
    "wire model rules tracker evidence checks story",
    "Runs the tracker and the checks, and builds the report",
  ],
  ["src/live", "wire recording analysis model evidence proxy", "The analysis, recording and metrics of live traffic"],
  [
    "src/simulator",
    "wire analysis model rules proxy",
    "`cluster/` is a simulated cluster, and `server/` answers its clients",
  ],
  [
    "src/replay",
    "wire store analysis model rules evidence proxy simulator",
    "Plays a recording: as a simulated cluster, with its trouble (`reenact/`), or to a real node (`player/`)",
  ],
  ["src/api", "wire analysis proxy live simulator", "The servers that the library starts"],
  [
    "src/tester",
    "wire analysis model rules proxy simulator replay api",
    "Plays scenarios to a connector's command and judges it, and drives a cluster over HTTP",
  ],
  ["ui/text", "wire analysis model evidence stats tester", "What the commands print"],
  [
    "ui/models",
    "wire analysis model rules evidence story text",
    "What the screens and the page show, with nothing of how it is drawn",
  ],
  ["ui/page", "wire recording analysis model evidence story models text", "The page of `report --html`"],
  ["ui/tui", "wire filter store analysis model rules evidence models text", "The terminal UI"],
  [
    "ui/cli",
    "wire filter recording input proxy analysis model rules stats live simulator replay api tester text page tui",
    "The commands",
  ],
];

/** What every folder of `src` and `ui` below them may use. */
const COMMON = ["dissectors", "base"];

function restrict(path: string, forbidden: string[]) {
  const patterns = [{ group: forbidden.map((name) => `**/${name}/**`), message: "See scripts/folders.ts." }];
  const rule = { level: "error", options: { patterns } };
  // A folder's subfolders are its own unless they are listed.
  const listed = FOLDERS.filter(([other]) => other.startsWith(`${path}/`)).map(([other]) => `!${other}/**`);
  return { includes: [`${path}/**`, ...listed], linter: { rules: { style: { noRestrictedImports: rule } } } };
}

export function linterRules(): string {
  const names = FOLDERS.map(([path]) => basename(path));
  const overrides = FOLDERS.map(([path, imports], index) => {
    const common = COMMON.filter((name) => names.indexOf(name) < index);
    const allowed = [...path.split("/"), ...imports.split(" "), ...common];
    const forbidden = new Set([...names, "ui", "scripts", "test"].filter((name) => !allowed.includes(name)));
    return JSON.stringify(restrict(path, [...forbidden]));
  });
  const library = JSON.stringify({ ...restrict("src", ["ui", "scripts", "test"]), includes: ["src/*.ts"] });
  return `{ "overrides": [\n${[...overrides, library].join(",\n")}\n] }\n`;
}

export const folderTable = (): string =>
  table(
    ["Folder", "Job", "May import"],
    FOLDERS.map(([path, imports, job]) => [`\`${path}/\``, job, imports.replaceAll(" ", ", ")]),
  );
