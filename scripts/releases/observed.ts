// What a build does when it runs: its flags, exit codes, metrics and JSON. The inputs are always this tree's.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync } from "node:fs";
import { text } from "node:stream/consumers";
import type * as Library from "../../src/index.ts";
import { note, type Surface } from "./surface.ts";

const SAMPLE = "captures/takeover.pcap";
/** Keys under these are data, such as the names of controls. */
const KEYED_BY_DATA = /\.(controls|\w+_by_message|value|xattrs)$/;
const filtered = (filter: string): string[] => ["dump", SAMPLE, "--filter", filter];
const USES = {
  "no finding": ["report", SAMPLE, "--fail-on", "warning"],
  "a finding": ["report", "captures/rollback-loop.pcap"],
  "a finding with --fail-on": ["report", "captures/rollback-loop.pcap", "--fail-on", "warning"],
  "a missing input": ["report", "missing"],
  "an unknown flag": ["report", SAMPLE, "--unknown-flag"],
  "bad hex": ["decode", "zz"],
  "a broken filter": filtered("vbucket =="),
  "a filter past a field's range": filtered("vbucket in 0..65536"),
  "a filter with odd comparisons": filtered('vbucket in 9..1 or name > "m" or time > "noon" or failover_log > 5'),
  "a filter with short names": filtered("vb == 9 and end == none and flags == disk and time > 00:36"),
};

const inputsIn = (folder: string): string[] =>
  readdirSync(folder).flatMap((name) => (/\.(pcap|pcapng|dcprec)(\.gz)?$/.test(name) ? `${folder}/${name}` : []));

function start(bin: string, words: string[]) {
  const child = spawn(process.execPath, [bin, ...words], { stdio: ["ignore", "pipe", "pipe"] });
  child.stderr.setEncoding("utf8").resume();
  const done = Promise.all([text(child.stdout), once(child, "close")]).then(([out, [code]]) => ({ out, code }));
  return { child, done };
}

/** Notes the kinds of JSON values, and which keys are sometimes absent. */
function noteJson(surface: Surface, place: string, values: unknown[]): void {
  if (values.length === 0) return;
  const kindOf = (value: unknown) => (value === null ? "null" : Array.isArray(value) ? "Array" : typeof value);
  note(surface, place, ...new Set(values.map(kindOf)));
  noteJson(surface, `${place}[]`, values.filter(Array.isArray).flat());
  if (KEYED_BY_DATA.test(place)) return;
  const objects = values.filter((value): value is Record<string, unknown> => kindOf(value) === "object");
  for (const key of new Set(objects.flatMap(Object.keys)))
    noteJson(
      surface,
      `${place}.${key}`,
      objects.map((object) => object[key]),
    );
}

async function noteFlags(surface: Surface, bin: string, command?: string): Promise<void> {
  const { out } = await start(bin, command ? [command, "--help"] : ["--help"]).done;
  const place = `flag ${command ?? "dcpscope"}`;
  for (const entry of out.split(/\n(?= {0,2}\S)/)) {
    const [, short, long, value = ""] = /^ {2}(?:(-\w), )?(--[\w-]+)(?: ([<[]))?/.exec(entry) ?? [];
    const choices = /\(choices:((?:\s+"[^"]*",?)+)/
      .exec(entry)?.[1]
      ?.match(/[\w-]+/g)
      ?.map((word) => `'${word}'`);
    const kinds = [...(value === "<" ? [] : ["alone"]), ...(value ? (choices ?? ["string"]) : [])];
    if (long) note(surface, `${place}.${long}`, ...kinds, ...(short ? [short] : []));
  }
  const commands = command
    ? []
    : (out
        .split("Commands:")[1]
        ?.split("\n\n")[0]
        ?.match(/(?<=^ {2})\w+/gm) ?? []);
  for (const name of commands) if (name !== "help") await noteFlags(surface, bin, name);
}

/** Plays one capture's consumer, through a proxy, to a server that replays another. All three are on loopback. */
async function noteLiveSession(surface: Surface, bin: string, library: typeof Library): Promise<void> {
  const node = await library.startReplay("captures/backfill.pcap");
  const proxy = start(bin, [
    "proxy",
    "--listen",
    "0",
    "--upstream",
    node.address,
    "--metrics",
    "0",
    "--no-ui",
    "--json",
  ]);
  try {
    const [address, metrics] = await new Promise<[string, string]>((resolve, reject) => {
      let said = "";
      proxy.child.stderr.on("data", (more) => {
        said += more;
        const [address, metrics] = [/^listening on (\S+)\n/m, /(http:\S+)\n/].map((line) => line.exec(said)?.[1]);
        if (address && metrics) resolve([address, metrics]);
      });
      proxy.child.on("close", () => reject(new Error(`the proxy stopped: ${said}`)));
    });
    const played = await start(bin, ["replay", "captures/client-pydcp.pcap", "--to", address, "--json"]).done;
    note(surface, "exit a replay that diverges", String(played.code));
    noteJson(surface, "json replay", [JSON.parse(played.out)]);
    const page = await (await fetch(metrics)).text();
    for (const [, name, type = ""] of page.matchAll(/^# TYPE (\w+) (\w+)/gm)) note(surface, `metric ${name}`, type);
    for (const [, name, labels = ""] of page.matchAll(/^(\w+)\{(.*)\}/gm))
      for (const [, label = "", value] of labels.matchAll(/(\w+)="(.*?)"/g)) {
        note(surface, `metric ${name}`, `by ${label}`);
        note(surface, `metric ${name}.${label}`, `'${value}'`);
      }
  } finally {
    proxy.child.kill("SIGINT");
    await node.close();
  }
  const { out, code } = await proxy.done;
  note(surface, "exit proxy, stopped by SIGINT", String(code));
  note(surface, "keys proxy", ...Object.keys(JSON.parse(out)));
}

export async function noteObserved(surface: Surface, bin: string, library: typeof Library): Promise<void> {
  note(surface, "keys library", ...Object.keys(library));
  await noteFlags(surface, bin);
  for (const [use, words] of Object.entries(USES))
    note(surface, `exit ${use}`, String((await start(bin, words).done).code));
  await noteLiveSession(surface, bin, library);

  // The types describe the values of these, so only their keys are kept.
  const noop = "805c00000000000000000000000000000000000000000000";
  for (const words of [
    ["report", SAMPLE],
    ["dump", SAMPLE],
    ["decode", noop],
  ]) {
    const { out } = await start(bin, [...words, "--json"]).done;
    const first = words[0] === "report" ? out : out.slice(0, out.indexOf("\n"));
    note(surface, `keys ${words[0]}`, ...Object.keys(JSON.parse(first)));
  }
  if (surface.has("flag stats.--json")) {
    const { out } = await start(bin, ["stats", "captures/collections.pcap", SAMPLE, "--json"]).done;
    noteJson(surface, "json stats", [JSON.parse(out)]);
  }

  const samples = new Map<string, unknown[]>();
  const sample = (place: string, value: unknown) => samples.get(place)?.push(value) ?? samples.set(place, [value]);
  for (const input of inputsIn("captures"))
    for await (const { name, response, fields } of library.readFrames(input))
      if (Object.keys(fields).length > 0) sample(`json fields of ${name}${response ? " reply" : ""}`, fields);
  for (const input of [...inputsIn("captures"), ...inputsIn("test/cases")])
    for (const { code, details } of (await library.analyse(input)).findings) sample(`json details of ${code}`, details);
  for (const [place, values] of samples) noteJson(surface, place, values);
}
