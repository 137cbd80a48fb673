// `host:port`, with IPv6 hosts in brackets.
import { UserError } from "../base/errors.ts";

export interface Address {
  host: string;
  port: number;
}

export const LOOPBACK = "127.0.0.1";

export const formatHost = (host: string): string => (host.includes(":") && !host.startsWith("[") ? `[${host}]` : host);
export const formatAddress = ({ host, port }: Address): string => `${formatHost(host)}:${port}`;
export const bareHost = (host: string): string => host.replace(/^\[(.*)\]$/, "$1");

export const isLoopback = (host: string): boolean => /^(127(\.\d{1,3}){3}|::1|localhost)$/.test(host);

/** For addresses that we or a server wrote. A log may give no port. */
export function splitAddress(text: string): Address {
  const colon = text.includes(":") ? text.lastIndexOf(":") : text.length;
  return { host: bareHost(text.slice(0, colon)), port: Number(text.slice(colon + 1)) };
}

/** For addresses that a user typed. A listener may leave out the host, and may ask for port 0. */
export function parseAddress(text: string, use: "listen" | "dial"): Address {
  const [, host, digits] = /^(?:(\[[^\]\s]+\]|[^:\s/[\]]+):)?(\d{1,5})$/.exec(text.trim()) ?? [];
  const port = Number(digits);
  if (!(port <= 0xffff) || (use === "dial" && (!host || port === 0))) {
    const form = use === "listen" ? "[HOST:]PORT" : "HOST:PORT";
    throw new UserError(`"${text}" is not ${form} with a port up to 65535, such as 127.0.0.1:11210 or [::1]:11210`);
  }
  return { host: bareHost(host ?? LOOPBACK), port };
}

/** Clients and replication, then the same with TLS. */
export const COUCHBASE_PORTS: readonly number[] = [11210, 11209, 11207, 11206];

export const isTlsPort = (port: number): boolean => port === 11206 || port === 11207;

/** Ports never decide what is parsed; they only break ties. */
export const isCouchbasePort = (port: number): boolean => COUCHBASE_PORTS.includes(port);
