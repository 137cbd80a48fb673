// The library. Whatever is exported here keeps working in every later release; docs/api.md describes it.
import { dissect } from "../dissectors/dissect.ts";
import { Analysis } from "./analysis/analysis.ts";
import { buildReport, type Report } from "./analysis/report.ts";
import { type RunningServer, type ServerOptions, type StandInOptions, serve, standIn } from "./api/running-server.ts";
import { systemClock } from "./base/clock.ts";
import { UserError } from "./base/errors.ts";
import { lastingFiles } from "./input/lasting-files.ts";
import { readInputs } from "./input/read-inputs.ts";
import { clusterFromRecording } from "./replay/from-recording.ts";
import { loadSession } from "./replay/recorded-session.ts";
import { keepMapsCurrent } from "./replay/reenact/known-map.ts";
import { reenactment } from "./replay/reenact/reenact.ts";
import { parseAddress } from "./wire/address.ts";
import { WireDecoder } from "./wire/decoder.ts";
import { type FrameJson, frameJson } from "./wire/frame-json.ts";
import { dissectLoose } from "./wire/loose-frames.ts";

export {
  type Change,
  type ClusterOptions,
  type DocumentVersion,
  type RunningCluster,
  startCluster,
} from "./api/start-cluster.ts";
export type { HttpAnswer, HttpRequest } from "./simulator/server/http.ts";
export type { FrameJson as Frame, Report, RunningServer, ServerOptions };

/** Paths of pcap, pcapng or recording files, gzipped or not. Several are merged by time. */
export type Input = string | readonly string[];

export interface DecodeOptions {
  dialect?: "dcp" | "upr-draft";
  /** Whether document keys carry a collection prefix. Detected when left out. */
  collections?: boolean;
}

export interface InputOptions {
  /** The path of a TLS key log. The default is `SSLKEYLOGFILE`. */
  keylog?: string;
}

const paths = (input: Input): readonly string[] => (typeof input === "string" ? [input] : input);
const eventsOf = (input: Input, { keylog }: InputOptions) => readInputs(paths(input), undefined, undefined, keylog);

/** Decodes frames that lie end to end. What is wrong with one is in its `problems`; bytes that start with no frame throw. */
export function parseFrames(bytes: Uint8Array, options: DecodeOptions = {}): FrameJson[] {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return dissectLoose(buffer, options).map((dissection, index) => frameJson(dissection, index + 1));
}

/** Yields what `dcpscope dump --json` prints. */
export async function* readFrames(
  input: Input,
  options: DecodeOptions & InputOptions = {},
): AsyncGenerator<FrameJson, void> {
  const frames: FrameJson[] = [];
  const decoder = new WireDecoder(
    () => ({
      frame: (seen) => frames.push(frameJson(dissect(seen.frame, seen.context), seen.number, seen)),
    }),
    options,
  );
  for await (const events of eventsOf(input, options)) {
    for (const event of events) decoder.push(event);
    yield* frames.splice(0);
  }
}

/** Resolves to what `dcpscope report --json` prints. */
export async function analyse(input: Input, options: DecodeOptions & InputOptions = {}): Promise<Report> {
  const analysis = new Analysis({ ...options, files: lastingFiles(paths(input)) });
  for await (const events of eventsOf(input, options)) for (const event of events) analysis.push(event);
  return buildReport(analysis);
}

/** Starts a proxy in front of `upstream`, a `HOST:PORT`. With `cluster`, it rewrites cluster maps to keep clients on it. */
export async function startProxy(
  options: ServerOptions & { upstream: string; cluster?: boolean },
): Promise<RunningServer> {
  const upstream = parseAddress(options.upstream, "dial");
  const settings = { cluster: options.cluster };
  return (await serve(async (proxy, at) => [await proxy.listen(at, upstream)], options, settings)).server;
}

export interface ReplayOptions extends StandInOptions, InputOptions {
  /** 1 is the recorded pace. The default is "max": as fast as the client reads. */
  speed?: number | "max";
  /** Plays the recorded trouble too, in step with a client that starts with nothing. */
  reenact?: boolean;
  /** Is told, a line at a time, what a re-enactment will play, and then each step as it happens. */
  onStep?(line: string): void;
}

/** Starts a server that acts as the recorded producer for a real DCP client. */
export async function startReplay(input: Input, options: ReplayOptions = {}): Promise<RunningServer> {
  const { speed = "max", reenact, onStep = () => {} } = options;
  if (speed !== "max" && !(speed > 0)) throw new UserError(`the speed must be above 0, or "max"`);
  const session = await loadSession(eventsOf(input, options));
  const { cluster, plan } = reenact
    ? reenactment(session, systemClock, onStep)
    : { cluster: clusterFromRecording(session, systemClock), plan: [] };
  for (const line of plan) onStep(line);
  const { server, analysis } = await standIn(cluster, options, {
    speed: speed === "max" ? Number.POSITIVE_INFINITY : speed,
  });
  if (reenact) keepMapsCurrent(cluster, analysis.model);
  return server;
}
