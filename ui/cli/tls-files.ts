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
  if (cert !== undefined || key !== undefined) throw new UserError(`${prefix}-cert and ${prefix}-key go together`);
  return undefined;
}

export const listenerTls = ({ tlsCert, tlsKey }: TlsFlags): ListenerTls | undefined =>
  identity(tlsCert, tlsKey, "--tls");

/** Any of the upstream's TLS flags turns TLS on. */
export function upstreamTls({
  upstreamTls: on,
  upstreamCa,
  upstreamCert,
  upstreamKey,
  upstreamServername,
  upstreamInsecure,
}: TlsFlags): UpstreamTls | undefined {
  const own = identity(upstreamCert, upstreamKey, "--upstream");
  if (!on && !own && !upstreamCa && !upstreamServername && !upstreamInsecure) return undefined;
  return {
    ...own,
    ca: upstreamCa === undefined ? undefined : read(upstreamCa),
    servername: upstreamServername,
    insecure: upstreamInsecure,
  };
}
