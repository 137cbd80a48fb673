import { UserError } from "../../src/base/errors.ts";
import { type Address, bareHost, parseAddress } from "../../src/wire/address.ts";
import { runLive } from "./live.ts";
import type { LiveFlags } from "./options.ts";

interface ProxyFlags extends LiveFlags {
  listen: string[];
  upstream: string[];
  cluster?: boolean;
  advertise?: string;
}

export function proxy(flags: ProxyFlags): Promise<number> {
  const { listen, upstream, cluster, advertise } = flags;
  if (listen.length !== upstream.length)
    throw new UserError(
      `give one --upstream for each --listen. You gave ${listen.length} --listen and ${upstream.length} --upstream`,
    );
  if (advertise !== undefined && !cluster) throw new UserError("--advertise needs --cluster");
  const routes = listen.map((at, index) => ({
    at: parseAddress(at, "listen"),
    to: parseAddress(upstream[index] ?? "", "dial"),
  }));
  return runLive(
    {
      title: `proxy to ${upstream[0]}${upstream.length > 1 ? ` +${upstream.length - 1}` : ""}`,
      cluster,
      advertise: advertise && bareHost(advertise),
      async listen(tcpProxy) {
        const bound: Address[] = [];
        for (const { at, to } of routes) bound.push(await tcpProxy.listen(at, to));
        return bound;
      },
    },
    flags,
  );
}
