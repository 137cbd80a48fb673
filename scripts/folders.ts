// Each folder's job, and the folders that it may import. The linter's rules and the table in
// docs/architecture.md are both written from this list.
import { basename } from "node:path";
import { table } from "./markdown.ts";

/** A folder may import only folders that stand above it. */
const FOLDERS: [path: string, imports: string, job: string][] = [
  ["dissectors", "", "Bytes to frames and fields, and back. `messages/` describes each message once."],
  ["src/base", "", "Errors, limits, the clock, searching and grouping"],
  ["src/text", "base", "Numbers, times and wire text as people read them"],
  ["src/wire", "", "Wire events, and the decoder that turns them into numbered frames"],
  ["src/capture", "wire", "pcap, pcapng, links and TCP"],
  ["src/log", "wire capture", "The cluster manager's log"],
  ["src/tls", "wire", "Takes TLS off wire events, given the secrets"],
  ["src/privacy", "wire", "Blanking and redaction"],
  ["src/recording", "wire capture privacy", "The file format, and conversion"],
  ["src/input", "wire capture log tls recording", "Opening and merging inputs"],
  ["src/filter", "wire", "The filter language"],
  ["src/store", "wire filter", "Past frames, for the UI and replays"],
  ["src/analysis/model", "wire", "What is known"],
  ["src/analysis/rules", "wire model", "What the protocol allows, and how long is too long"],
  ["src/analysis/tracker", "wire model rules", "Applies frames to the model"],
  ["src/analysis/evidence", "wire model rules", "Questions put to the model, shared by checks and views"],
  ["src/analysis/checks", "wire model rules evidence", "One file for each finding code"],
  ["src/analysis", "wire model rules tracker evidence checks", "Runs the five above, and builds the report"],
  ["src/stats", "wire filter analysis model tracker", "Counts what a feed is made of"],
  ["src/paste", "wire capture analysis rules", "Finds the frames in pasted text"],
  ["src/proxy", "wire filter", "Forwarding, faults and map rewriting"],
  [
    "src/live",
    "wire privacy recording analysis model evidence proxy",
    "Analysis, recording and metrics beside a proxy",
  ],
  [
    "src/replay",
    "wire store analysis model rules evidence proxy",
    "`cluster/` is a simulated cluster, `server/` speaks for it to clients, `reenact/` plays recorded trouble on it, and `player/` plays to nodes",
  ],
  ["ui/text", "wire analysis model evidence stats", "What the commands print"],
  [
    "ui/models",
    "wire analysis model rules evidence",
    "What the screens and the page show, with nothing of how it is drawn",
  ],
  ["ui/page", "wire privacy analysis model evidence models", "The page of `report --html`"],
  ["ui/tui", "wire filter store analysis model rules evidence replay models", "The terminal UI"],
  ["ui/cli", "wire recording input filter analysis model stats paste proxy live replay page tui", "The commands"],
];

/** What every folder of `src` and `ui` below them may use. `text` stands for both folders of that name. */
const COMMON = ["dissectors", "base", "text"];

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
