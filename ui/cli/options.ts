// Flags that several commands share, and what they mean.

import { type Command, InvalidArgumentError, Option } from "commander";
import type { DecodeOverrides } from "../../dissectors/context-tracker.ts";
import type { Dialect } from "../../dissectors/schema.ts";
import type { AnalysisOptions } from "../../src/analysis/model/model.ts";
import { UserError } from "../../src/base/errors.ts";
import { parseDuration } from "../../src/base/words.ts";
import { lastingFiles } from "../../src/input/lasting-files.ts";
import type { Credentials } from "../../src/simulator/server/sasl.ts";
import { SCENARIO_NAMES } from "../../src/tester/scenario-names.ts";

export interface DecodeFlags {
  dialect?: Dialect;
  collections?: "on" | "off";
  keepSecrets?: boolean;
  keylog?: string;
}

export interface ReportFlags extends DecodeFlags {
  json?: boolean;
  verbose?: boolean;
  failOn?: "error" | "warning";
  slowTakeover?: number;
  checkKeys?: boolean;
}

export interface PageFlags extends ReportFlags {
  html?: string;
  force?: boolean;
}

export interface ViewFlags extends ReportFlags {
  ascii?: boolean;
  filter?: string;
  ui?: boolean;
}

export interface TlsFlags {
  tlsCert?: string;
  tlsKey?: string;
  upstreamTls?: boolean;
  upstreamCa?: string;
  upstreamCert?: string;
  upstreamKey?: string;
  upstreamServername?: string;
  upstreamInsecure?: boolean;
}

export interface LiveFlags extends ViewFlags, TlsFlags {
  record?: string;
  force?: boolean;
  rotateSize?: number;
  rotateKeep?: number;
  rotateSave?: number;
  redact?: boolean;
  fault?: string[];
  metrics?: string;
}

export const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

function invalid(expected: string): never {
  throw new InvalidArgumentError(`Expected ${expected}.`);
}

export const time = (text: string): number =>
  parseDuration(/^[\d.]+$/.test(text) ? `${text}s` : text) ?? invalid("a time such as 500ms or 5s");
export const count = (text: string): number =>
  /^[1-9]\d{0,8}$/.test(text) ? Number(text) : invalid("a whole number of 1 or more");
export const parseWholeNumber = (text: string): number =>
  /^\d{1,15}$/.test(text) ? Number(text) : invalid("a whole number");
export const scenarios = (name: string, earlier?: string[]): string[] =>
  SCENARIO_NAMES.some((each) => each === name)
    ? repeated(name, earlier)
    : invalid(`one of ${SCENARIO_NAMES.join(", ")}`);

export function speed(text: string): number {
  const factor = text === "max" ? Number.POSITIVE_INFINITY : Number(text.replace(/x$/, ""));
  return factor > 0 ? factor : invalid('a number above 0, or "max"');
}

export const ports = (text: string, earlier: number[] = []): number[] => [
  ...earlier,
  ...text
    .split(",")
    .map((port) =>
      /^[1-9]\d*$/.test(port) && Number(port) <= 0xffff ? Number(port) : invalid("ports from 1 to 65535"),
    ),
];

export function size(text: string): number {
  const [, amount, unit = ""] = /^(\d+(?:\.\d+)?)\s*([kmg]?)(?:i?b)?$/i.exec(text) ?? [];
  const bytes = Number(amount) * 1024 ** ["", "k", "m", "g"].indexOf(unit.toLowerCase());
  return bytes >= 1024 ? bytes : invalid("a size of 1K or more, such as 100M");
}

export function credentials({ user = process.env.DCPSCOPE_USER }: { user?: string }): Credentials | undefined {
  if (!user) return undefined;
  const password = process.env.DCPSCOPE_PASSWORD;
  if (password === undefined) throw new UserError(`set DCPSCOPE_PASSWORD to the password of ${user}`);
  return { user, password };
}

export const overrides = ({ dialect, collections }: DecodeFlags): DecodeOverrides => ({
  dialect,
  collections: collections && collections === "on",
});
export const analysisOptions = (flags: ReportFlags, inputs: string[] = []): AnalysisOptions => ({
  files: lastingFiles(inputs),
  keylog: flags.keylog,
  ...overrides(flags),
  slowTakeoverMs: flags.slowTakeover,
  checkKeys: flags.checkKeys,
});

export const withDecodeFlags = (command: Command): Command =>
  command
    .optionsGroup("Decoding:")
    .addOption(
      new Option("--dialect <name>", "use this protocol dialect, instead of detecting it").choices([
        "dcp",
        "upr-draft",
      ]),
    )
    .addOption(
      new Option("--collections <state>", "whether keys have a collection prefix (default: detect it)").choices([
        "on",
        "off",
      ]),
    )
    .option("--keep-secrets", "keep credentials in the output, instead of hiding them");

export const withReportFlags = (command: Command): Command =>
  withDecodeFlags(
    command
      .optionsGroup("Report:")
      .option("--json", "print the report as one JSON object")
      .option("-v, --verbose", "list every finding, takeover and stream")
      .addOption(
        new Option("--fail-on <level>", "exit with 1 if a finding has this severity or a higher one").choices([
          "error",
          "warning",
        ]),
      )
      .option("--slow-takeover <time>", "warn if a takeover phase takes longer than this (default: 5s)", time)
      .option("--check-keys", "check that no key occurs twice in a snapshot; uses more memory"),
  );

export const withViewFlags = (command: Command): Command =>
  withReportFlags(
    command
      .optionsGroup("Terminal UI:")
      .option("--no-ui", "print findings and a report, instead of opening the UI")
      .option("--ascii", "draw with ASCII only")
      .option("--filter <expr>", "start the UI with this filter"),
  );

/** What every live session offers. */
export const withSessionFlags = (command: Command): Command =>
  command
    .option("--metrics <[host:]port>", "serve Prometheus metrics at /metrics")
    .optionsGroup("Recording:")
    .option("--record <file>", "write the traffic to this .dcprec file")
    .option("--force", "overwrite an existing recording")
    .option("--redact", "hide the keys, values and xattrs of documents in the recording")
    .option("--rotate-size <size>", "start a new numbered file at this size, such as 100M", size)
    .option("--rotate-keep <count>", "keep this many of the newest files (default: 10)", count)
    .option(
      "--rotate-save <count>",
      "also keep up to this many older files that show warnings or errors (default: 12 in watch, otherwise 0)",
      parseWholeNumber,
    );

const withListenerFlags = (command: Command): Command =>
  withSessionFlags(
    command.option("--fault <rule>", "inject a fault: ACTION when FILTER [once|every N]; repeatable", repeated),
  )
    .optionsGroup("TLS:")
    .option("--tls-cert <file>", "accept TLS from clients, with this PEM certificate")
    .option("--tls-key <file>", "the private key for --tls-cert");

/** For a live session with no node behind it. */
export const withServerFlags = (command: Command): Command => withViewFlags(withListenerFlags(command));

export const withLiveFlags = (command: Command): Command =>
  withViewFlags(
    withListenerFlags(command)
      .option("--upstream-tls", "use TLS to the node, and verify its certificate")
      .option("--upstream-ca <file>", "verify the node's certificate against this certificate authority")
      .option("--upstream-servername <name>", "expect this name in the node's certificate")
      .option("--upstream-cert <file>", "send this client certificate to the node")
      .option("--upstream-key <file>", "the private key for --upstream-cert")
      .option("--upstream-insecure", "accept any certificate from the node"),
  );
