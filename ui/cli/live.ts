// The proxy as the source of a live session, as `proxy`, `replay --listen`, `cluster` and `demo` all run it.
import type { Analysis } from "../../src/analysis/analysis.ts";
import type { ProxyOptions } from "../../src/proxy/proxy.ts";
import { ProxyThread } from "../../src/proxy/thread/proxy-thread.ts";
import { type Address, formatAddress } from "../../src/wire/address.ts";
import { type LiveHost, type LiveSource, runSession } from "./live-run.ts";
import type { LiveFlags } from "./options.ts";
import { stderrFd } from "./output.ts";
import { listenerTls, upstreamTls } from "./tls-files.ts";

export interface LivePlan extends Pick<ProxyOptions, "cluster" | "advertise" | "framed">, Pick<LiveSource, "drive"> {
  title: string;
  /** Shown by the UI until traffic comes. */
  intro?: string;
  /** Opens the listeners, and returns those to announce. */
  listen(
    proxy: ProxyThread,
    notify: (message: string) => void,
    analysis: Analysis,
    stop: () => void,
  ): Promise<Address[]>;
}

function proxySource(plan: LivePlan, flags: LiveFlags, { observer, problem, tell, stop }: LiveHost): LiveSource {
  const proxy = new ProxyThread({
    tap: observer,
    cluster: plan.cluster,
    advertise: plan.advertise,
    framed: plan.framed,
    faults: flags.fault,
    tls: listenerTls(flags),
    upstreamTls: upstreamTls(flags),
    onProblem: problem,
    onResumed: (skippedBytes) => observer.resumed(skippedBytes),
    alarmFd: stderrFd(),
    onFailure: stop,
    onListening: (address, upstream) => tell(`listening on ${formatAddress(address)} for ${formatAddress(upstream)}`),
  });
  return {
    get failure() {
      return proxy.failure;
    },
    async start() {
      const addresses = (await plan.listen(proxy, problem, observer.analysis, stop)).map(formatAddress);
      const advice = `Listening on ${addresses.join(", ")}. Point a DCP client there. ${plan.intro ?? ""}`.trim();
      return {
        lines: addresses.map((address) => `listening on ${address}`),
        advice: addresses.length > 0 ? advice : null,
      };
    },
    drive: plan.drive,
    now: () => proxy.now(),
    catchUp: () => proxy.catchUp(),
    close: () => proxy.close(),
  };
}

export const runLive = (plan: LivePlan, flags: LiveFlags): Promise<number> =>
  runSession(
    { title: plan.title, reassurance: "Traffic is still forwarded.", source: (host) => proxySource(plan, flags, host) },
    flags,
  );
