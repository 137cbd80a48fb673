import { readFileSync } from "node:fs";
import { causeOf, UserError } from "../../src/base/errors.ts";
import type { ListenerTls, UpstreamTls } from "../../src/proxy/sockets.ts";
import type { TlsFlags } from "./options.ts";

function read(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${causeOf(error)}`);
  }
}

function identity(cert: string | undefined, key: string | undefined, prefix: string): ListenerTls | undefined {
  if (cert !== undefined && key !== undefined) return { cert: read(cert), key: read(key) };
  if (cert !== undefined || key !== undefined)
    throw new UserError(`give both ${prefix}-cert and ${prefix}-key, or neither`);
  return undefined;
}

export const listenerTls = ({ tlsCert, tlsKey }: TlsFlags): ListenerTls | undefined =>
  identity(tlsCert, tlsKey, "--tls");

/** Any of the upstream's TLS flags turns TLS on. */
export function upstreamTls(flags: TlsFlags): UpstreamTls | undefined {
  const { upstreamCa: ca, upstreamServername: servername, upstreamInsecure: insecure } = flags;
  const own = identity(flags.upstreamCert, flags.upstreamKey, "--upstream");
  if (!flags.upstreamTls && !own && !ca && !servername && !insecure) return undefined;
  return { ...own, ca: ca === undefined ? undefined : read(ca), servername, insecure };
}
