import { randomUUID } from "node:crypto";
import { Analysis } from "../../src/analysis/analysis.ts";
import { systemClock as clock } from "../../src/base/clock.ts";
import { UserError } from "../../src/base/errors.ts";
import { counted } from "../../src/base/words.ts";
import { filesAt } from "../../src/input/folders.ts";
import { existingParts, refuseInputsAsOutputs } from "../../src/recording/paths.ts";
import { clusterFromRecording } from "../../src/replay/from-recording.ts";
import { playToNode } from "../../src/replay/player/play.ts";
import { loadSession } from "../../src/replay/recorded-session.ts";
import { keepMapsCurrent } from "../../src/replay/reenact/known-map.ts";
import { reenactment } from "../../src/replay/reenact/reenact.ts";
import { serveCluster } from "../../src/simulator/server/serve.ts";
import { parseAddress } from "../../src/wire/address.ts";
import type { WireEvent } from "../../src/wire/events.ts";
import { bold, dim, type Line } from "../text/styled.ts";
import { Playback } from "../tui/playback.ts";
import { Session } from "../tui/session.ts";
import { printFindingsAsTheyCome } from "./findings-feed.ts";
import { Progress, readAloud } from "./inputs.ts";
import { runLive } from "./live.ts";
import { analysisOptions, credentials, type LiveFlags, overrides } from "./options.ts";
import { Exit, say, writeJson, writeLines } from "./output.ts";
import { printReport } from "./report.ts";
import { stopOnSignals, wantsUi } from "./screen.ts";
import { upstreamTls } from "./tls-files.ts";
import { showWhile, titleOf } from "./view.ts";

interface ReplayFlags extends LiveFlags {
  speed?: number;
  listen?: string;
  reenact?: boolean;
  to?: string;
  user?: string;
  as?: "consumer" | "producer";
  allowWrites?: boolean;
  connection?: number;
  bucket?: string;
  timeout?: number;
}

const DEFAULT_TIMEOUT_MS = 10_000;
const DIFFERENCES_SHOWN = 10;

async function toClient(inputs: string[], listen: string, flags: ReplayFlags): Promise<number> {
  const at = parseAddress(listen, "listen");
  if (flags.record !== undefined)
    refuseInputsAsOutputs(flags.rotateSize ? existingParts(flags.record) : [flags.record], inputs.flatMap(filesAt));
  const options = { speed: flags.speed ?? 1, credentials: credentials(flags), tls: flags.tlsCert !== undefined };
  const session = await loadSession(readAloud(inputs, flags, { announce: true }), overrides(flags));
  if (flags.bucket !== undefined && !session.analysis.connections.some(({ bucket }) => bucket === flags.bucket))
    throw new UserError(`the input holds no bucket named ${flags.bucket}`);
  session.bucket = flags.bucket ?? session.bucket;
  let tell = say;
  const { cluster, plan, intro } = flags.reenact
    ? reenactment(session, clock, (line) => tell(line))
    : { cluster: clusterFromRecording(session, clock), plan: [], intro: "" };
  for (const line of plan) say(line);
  // The overrides describe the input, not the clients.
  return runLive(
    {
      title: `${flags.reenact ? "re-enacting" : "serving"} ${titleOf(inputs)}`,
      intro,
      listen(proxy, notify, { model }) {
        if (flags.reenact) keepMapsCurrent(cluster, model);
        if (wantsUi(flags)) tell = notify;
        return serveCluster(cluster, proxy, at, { ...options, notify });
      },
    },
    { ...flags, dialect: undefined, collections: undefined },
  );
}

async function toNode(inputs: string[], to: string, flags: ReplayFlags): Promise<number> {
  const { as = "consumer", allowWrites, connection, bucket, timeout: timeoutMs = DEFAULT_TIMEOUT_MS } = flags;
  const options = {
    target: parseAddress(to, "dial"),
    tls: upstreamTls(flags),
    credentials: credentials(flags),
    nonce: randomUUID,
    as,
    allowWrites,
    connection,
    bucket,
    timeoutMs,
  };
  const played = await playToNode(
    await loadSession(readAloud(inputs, flags, { announce: true }), overrides(flags)),
    options,
  );
  const { differences } = played;
  const shown = flags.verbose ? differences : differences.slice(0, DIFFERENCES_SHOWN);
  const lines: Line[] = [
    [
      differences[0]
        ? bold(`Diverged from the recording at frame ${differences[0].frame}`, "red")
        : bold("The node behaved as recorded", "green"),
    ],
    [
      dim(
        `Played connection ${played.connections.join(", ")} as the ${as}: ${counted(played.requests, "request")}, ${counted(played.items, "item")}`,
      ),
    ],
    ...shown.map(({ frame, text }) => [`  frame ${frame}: ${text}`]),
    ...(shown.length < differences.length
      ? [[dim(`  and ${differences.length - shown.length} more; --verbose lists all`)]]
      : []),
  ];
  await (flags.json ? writeJson(played) : writeLines(lines));
  return differences.length > 0 ? Exit.found : Exit.done;
}

async function inPrint(inputs: string[], progress: Progress, flags: ReplayFlags): Promise<number> {
  const analysis = new Analysis(analysisOptions(flags, inputs));
  const playback = new Playback(
    () => progress.events(),
    { reset() {}, push: (event) => analysis.push(event) },
    flags.speed ?? 1,
    clock,
    false,
  );
  stopOnSignals().signal.addEventListener("abort", () => playback.stop());
  const now = (): number => playback.position ?? analysis.lastTime;
  const stopPrinting = printFindingsAsTheyCome(() => analysis.assess(now(), { live: true }).findings, now, flags);
  await playback.run(false).finally(stopPrinting);
  return printReport(analysis, flags);
}

function onScreen(inputs: string[], progress: Progress, flags: ReplayFlags): Promise<number> {
  const session = new Session(titleOf(inputs), analysisOptions(flags, inputs), {
    live: false,
    keepSecrets: flags.keepSecrets,
  });
  const stage = { reset: () => session.reset(), push: (event: WireEvent) => session.analysis.push(event) };
  const playback = new Playback(() => progress.events(), stage, flags.speed ?? 1, clock, !progress.streaming);
  session.playback = playback;
  session.now = () => playback.position ?? 0;
  session.status = () =>
    playback.finished
      ? "finished"
      : `${playback.paused ? "PAUSED" : "replay"} ${Number.isFinite(playback.speed) ? `${playback.speed}x` : "max"}`;
  return showWhile(session, flags, (signal) => {
    signal.addEventListener("abort", () => playback.stop());
    return playback.run(true);
  });
}

function refuseWithout(mode: string, flags: ReplayFlags, names: (keyof ReplayFlags)[]): void {
  const given = names.find((name) => flags[name] !== undefined);
  if (given) throw new UserError(`--${given.replace(/[A-Z]/, (capital) => `-${capital.toLowerCase()}`)} needs ${mode}`);
}

export function replay(inputs: string[], flags: ReplayFlags): Promise<number> {
  if (flags.to !== undefined) return toNode(inputs, flags.to, flags);
  refuseWithout("--to", flags, ["as", "allowWrites", "connection", "timeout", "upstreamTls"]);
  if (flags.listen !== undefined) return toClient(inputs, flags.listen, flags);
  refuseWithout("--to or --listen", flags, ["bucket"]);
  refuseWithout("--listen", flags, ["reenact", "fault", "record", "metrics", "user", "tlsCert"]);
  const progress = new Progress(inputs, flags.keylog);
  return wantsUi(flags) ? onScreen(inputs, progress, flags) : inPrint(inputs, progress, flags);
}
