// `dcpscope cluster`: a simulated cluster as a live session, driven over HTTP.

import { buildReport } from "../../src/analysis/report.ts";
import { controlsOf, newCluster } from "../../src/api/cluster-controls.ts";
import type { RunningCluster } from "../../src/api/start-cluster.ts";
import { UserError } from "../../src/base/errors.ts";
import { counted } from "../../src/base/words.ts";
import { keepMapsCurrent } from "../../src/replay/reenact/known-map.ts";
import { serveCluster } from "../../src/simulator/server/serve.ts";
import { controlRoutes } from "../../src/tester/http-control.ts";
import { KNOWN_LOGIN } from "../../src/tester/known-login.ts";
import { formatAddress, isLoopback, parseAddress } from "../../src/wire/address.ts";
import { type LivePlan, runLive } from "./live.ts";
import { credentials, type LiveFlags } from "./options.ts";
import { say } from "./output.ts";
import { wantsUi } from "./screen.ts";

interface ClusterFlags extends LiveFlags {
  listen?: string;
  nodes?: number;
  vbuckets?: number;
  replicas?: number;
  bucket?: string;
  collection?: string[];
  user?: string;
}

const DEFAULT_PORT = "11210";
/** Lets the answer to `close` out before its connection is dropped. */
const CLOSE_DELAY_MS = 200;

export function cluster(flags: ClusterFlags): Promise<number> {
  const { listen = DEFAULT_PORT, nodes, vbuckets, replicas, bucket, collection: collections } = flags;
  const at = parseAddress(listen, "listen");
  const own = credentials(flags);
  const exposed = !isLoopback(at.host);
  if (exposed && !own?.password)
    throw new UserError(
      `to listen on ${at.host}, set DCPSCOPE_USER and DCPSCOPE_PASSWORD. Without a password of your own, anyone on the network could control the cluster`,
    );
  const login = own ?? KNOWN_LOGIN;
  const simulated = newCluster({ nodes, vbuckets, replicas, bucket, collections });
  const whoMay = own ? "" : ` The user is ${login.user}, and the password is ${login.password}.`;
  const intro = `The bucket is ${simulated.bucket}. To control the cluster, send POST /dcpscope/NAME to any node's port.${whoMay}`;
  if (!wantsUi(flags)) say(intro);

  const serve: LivePlan["listen"] = async (proxy, tell, analysis, stop) => {
    const notices = new Set<string>();
    const notify = (message: string): void => {
      tell(message);
      notices.add(message);
    };
    keepMapsCurrent(simulated, analysis.model);
    const routes = controlRoutes(() => running, { login, anyHost: exposed });
    const options = { speed: Number.POSITIVE_INFINITY, strict: true, tls: flags.tlsCert !== undefined };
    const listening = serveCluster(simulated, proxy, at, { ...options, credentials: login, notify, routes });
    const running: Promise<RunningCluster> = listening.then((listeners) => {
      const [first = at] = listeners;
      const server = {
        ...first,
        address: formatAddress(first),
        report() {
          proxy.drain();
          return buildReport(analysis, proxy.now());
        },
        close: async () => void setTimeout(stop, CLOSE_DELAY_MS),
      };
      return controlsOf(simulated, { server, listeners, proxy, analysis, notices });
    });
    await running;
    return listening;
  };
  const title = `cluster of ${counted(simulated.nodes.length, "node")}`;
  return runLive({ title, intro, framed: true, listen: serve }, flags);
}
