// What the library's servers share: a proxy with an analysis beside it, and the handle that a test holds.
import { Analysis } from "../analysis/analysis.ts";
import { buildReport, type Report } from "../analysis/report.ts";
import { systemClock } from "../base/clock.ts";
import { UserError } from "../base/errors.ts";
import { Observer } from "../live/observer.ts";
import { ProxyThread, type ProxyThreadOptions } from "../proxy/thread/proxy-thread.ts";
import type { Cluster } from "../simulator/cluster/cluster.ts";
import type { ServingOptions } from "../simulator/server/producer.ts";
import { serveCluster } from "../simulator/server/serve.ts";
import { type Address, formatAddress, parseAddress } from "../wire/address.ts";

export interface ServerOptions {
  /** `[HOST:]PORT`. By default, a free port on 127.0.0.1. */
  listen?: string | number;
  /** Rules such as `cut-after when name == "snapshot_marker" once`. */
  faults?: readonly string[];
  /** The path of a recording to create. */
  record?: string;
}

export interface RunningServer {
  host: string;
  port: number;
  /** `host:port`. */
  address: string;
  /** The analysis of the traffic so far. */
  report(): Report;
  /** Drops the connections and flushes the recording. Rejects if the analysis or the recording had failed. */
  close(): Promise<void>;
}

/** For a server that stands in for a cluster. */
export interface StandInOptions extends ServerOptions {
  /** Allows SCRAM logins, on which most clients insist without TLS. PLAIN takes any. */
  credentials?: { user: string; password: string };
  /** A certificate and its key, as PEM text. Every port then speaks TLS alone. */
  tls?: { cert: string | Buffer; key: string | Buffer };
  /** Hears once of each trouble that no report shows, such as a client that could not log in. By default, stderr does. */
  onNotice?(message: string): void;
}

interface Started {
  server: RunningServer;
  listeners: Address[];
  proxy: ProxyThread;
  analysis: Analysis;
}

export async function serve(
  open: (proxy: ProxyThread, at: Address) => Promise<Address[]>,
  { listen = 0, faults = [], record }: ServerOptions,
  settings: Omit<ProxyThreadOptions, "tap">,
): Promise<Started> {
  const at = parseAddress(String(listen), "listen");
  const analysis = new Analysis({ bounded: true });
  const observer = new Observer({
    analysis,
    clock: systemClock,
    recording: record === undefined ? undefined : { path: record },
  });
  const proxy = new ProxyThread({ ...settings, tap: observer, faults });
  let listeners: Address[];
  try {
    listeners = await open(proxy, at);
    observer.startRecording();
  } catch (error) {
    await proxy.close();
    throw error;
  }
  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    await proxy.close();
    await observer.close();
    if (proxy.failure) throw new UserError(proxy.failure);
    if (observer.failures.size > 0) throw new UserError([...observer.failures.values()].join(" "));
  };
  const [bound = at] = listeners;
  const server = {
    ...bound,
    address: formatAddress(bound),
    report() {
      proxy.drain();
      return buildReport(analysis, closing ? undefined : proxy.now());
    },
    close: () => (closing ??= close()),
  };
  return { server, listeners, proxy, analysis };
}

interface StandInSettings extends Partial<Pick<ServingOptions, "speed" | "strict" | "routes">> {
  /** It takes fault rules later on. */
  framed?: boolean;
}

export async function standIn(
  cluster: Cluster,
  options: StandInOptions,
  { speed = Number.POSITIVE_INFINITY, framed = false, strict, routes }: StandInSettings = {},
): Promise<Started & { notices: Set<string> }> {
  const { credentials, onNotice = (message) => process.stderr.write(`dcpscope: ${message}\n`) } = options;
  if (credentials && (typeof credentials.user !== "string" || typeof credentials.password !== "string"))
    throw new UserError("credentials need a user and a password, both strings");
  if (options.tls && !(options.tls.cert && options.tls.key))
    throw new UserError("tls needs a cert and a key, as PEM text");
  const tls = options.tls && { cert: options.tls.cert.toString(), key: options.tls.key.toString() };
  const notices = new Set<string>();
  const notify = (message: string): void => {
    if (!notices.has(message)) onNotice(message);
    notices.add(message);
  };
  const passwordHint = "pass the option credentials: { user, password }";
  const serving = { speed, credentials, notify, passwordHint, strict, routes, tls: Boolean(tls) };
  const open = (proxy: ProxyThread, at: Address) => serveCluster(cluster, proxy, at, serving);
  return { ...(await serve(open, options, { tls, framed, onProblem: notify })), notices };
}
