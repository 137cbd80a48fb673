// Listening and dialling, in plain TCP or TLS.
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { connect, isIP, type Server, type Socket } from "node:net";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { createSecureContext, type SecureContext, TLSSocket, connect as tlsConnect } from "node:tls";
import { causeOf, errorCode, UserError } from "../base/errors.ts";
import { CONNECT_TIMEOUT_MS } from "../base/limits.ts";
import { type Address, formatAddress } from "../wire/address.ts";
import type { DialOutcome } from "../wire/events.ts";

const LOOKUP_TIMEOUT_MS = 1000;
const SMALL_READ_BYTES = 16 * 1024;
const LARGE_READ_BYTES = 256 * 1024;

/** PEM text, not paths. */
export interface ListenerTls {
  cert: string;
  key: string;
}

export interface UpstreamTls extends Partial<ListenerTls> {
  /** Trusted in place of Node's own authorities. */
  ca?: string;
  /** The name to verify, if not the host dialled. */
  servername?: string;
  /** Accepts any certificate. */
  insecure?: boolean;
}

/** One end of a proxied connection. */
export interface Peer {
  stream: Duplex;
  address: string;
  /** The TCP socket under the stream, which alone can send a reset. */
  socket: Socket | null;
  /** Set where the stream lends its bytes instead of emitting them. */
  lender?: Lender;
}

/**
 * Reads into one buffer again and again, since a fresh one for each read costs more than the
 * analysis does. A borrower that still needs the bytes returns false, and the buffer is left to it.
 */
export class Lender {
  borrower: (bytes: Buffer) => boolean = () => true;
  private buffer = Buffer.allocUnsafeSlow(SMALL_READ_BYTES);

  readonly onread = {
    buffer: (): Buffer => this.buffer,
    callback: (size: number): boolean => {
      const { buffer } = this;
      const returned = this.borrower(buffer.subarray(0, size));
      // Only a busy connection is worth a large buffer.
      const wanted = size === buffer.length ? LARGE_READ_BYTES : buffer.length;
      if (!returned || wanted > buffer.length) this.buffer = Buffer.allocUnsafeSlow(wanted);
      return true;
    },
  };
}

const unmapped = (host: string | undefined): string => host?.replace(/^::ffff:(?=\d+\.)/, "") ?? "0.0.0.0";
export const localAddress = (socket: Socket): Address => ({
  host: unmapped(socket.localAddress),
  port: socket.localPort ?? 0,
});
const remoteAddress = (socket: Socket): string =>
  formatAddress({ host: unmapped(socket.remoteAddress), port: socket.remotePort ?? 0 });

/** Whether two names lead to one socket. A name that is not found soon matches nothing. */
export async function sameEndpoint(one: Address, other: Address): Promise<boolean> {
  if (one.port !== other.port) return false;
  const find = ({ host }: Address) =>
    Promise.race([lookup(host, { all: true }).catch(() => []), sleep(LOOKUP_TIMEOUT_MS, [], { ref: false })]);
  const [ours, theirs] = await Promise.all([find(one), find(other)]);
  return ours.some(({ address }) => theirs.some((found) => found.address === address));
}

export async function listen(server: Server, { host, port }: Address): Promise<Address> {
  try {
    await once(server.listen({ host, port, backlog: 4096 }), "listening");
  } catch (error) {
    throw new UserError(`cannot listen on ${formatAddress({ host, port })}: ${causeOf(error)}`);
  }
  const bound = server.address();
  return typeof bound === "object" && bound ? { host: bound.address, port: bound.port } : { host, port };
}

export function secureContext(options: UpstreamTls): SecureContext {
  const { cert, key, ca } = options;
  if (ca !== undefined && !ca.includes("BEGIN CERTIFICATE"))
    throw new UserError("the CA file holds no PEM certificate");
  try {
    return createSecureContext({ cert, key, ca });
  } catch (error) {
    throw new UserError(`cannot use the TLS certificate and key: ${causeOf(error)}`);
  }
}

/** Waits for an event; a socket that errs, closes or stays silent first is destroyed. */
function reach(stream: Socket, event: string): Promise<void> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(
      () => stream.destroy(Object.assign(new Error("timed out"), { code: "ETIMEDOUT" })),
      CONNECT_TIMEOUT_MS,
    );
    const closed = (): void => void stream.destroy(new Error("closed during the handshake"));
    // This listener stays, so that an error before the next owner attaches its own cannot go uncaught.
    stream.on("error", reject);
    stream.once("end", closed).once("close", () => {
      clearTimeout(timer);
      reject(new Error("closed during the handshake"));
    });
    stream.once(event, () => {
      clearTimeout(timer);
      stream.off("end", closed);
      resolve();
    });
  });
}

export async function accept(socket: Socket, context: SecureContext | null): Promise<Peer> {
  const address = remoteAddress(socket);
  if (!context) return { stream: socket, socket, address };
  const stream = new TLSSocket(socket, { isServer: true, secureContext: context });
  await reach(stream, "secure").catch((error) => {
    stream.destroy();
    throw new UserError(`the TLS handshake with client ${address} failed: ${causeOf(error)}`);
  });
  return { stream, socket, address };
}

const CERTIFICATE_ADVICE =
  " (give its CA certificate with --upstream-ca, or the name in its certificate with --upstream-servername)";

/** By the error of a TCP connect. */
const OUTCOMES: Record<string, DialOutcome> = {
  ECONNREFUSED: "refused",
  ETIMEDOUT: "unanswered",
  EHOSTUNREACH: "unreachable",
  EHOSTDOWN: "unreachable",
  ENETUNREACH: "unreachable",
  ENOTFOUND: "unreachable",
};

export class DialError extends UserError {
  constructor(
    message: string,
    readonly outcome: DialOutcome,
  ) {
    super(message);
  }
}

export async function dial(
  target: Address,
  tls: UpstreamTls | undefined,
  { signal, lender }: { signal?: AbortSignal; lender?: Lender } = {},
): Promise<Peer> {
  const socket = connect({ ...target, allowHalfOpen: true, noDelay: true, onread: lender?.onread });
  if (lender) socket.pause();
  const abandon = (): void => void socket.destroy();
  signal?.addEventListener("abort", abandon);
  let connected = false;
  try {
    await reach(socket, "connect");
    connected = true;
    const address = remoteAddress(socket);
    if (!tls) return { stream: socket, socket, address, lender };
    const servername = tls.servername ?? (isIP(target.host) ? undefined : target.host);
    const stream = tlsConnect({
      socket,
      host: target.host,
      servername,
      secureContext: secureContext(tls),
      rejectUnauthorized: !tls.insecure,
    });
    await reach(stream, "secureConnect");
    return { stream, socket, address };
  } catch (error) {
    socket.destroy();
    const advice = /CERT|SIGNATURE/.test(errorCode(error)) ? CERTIFICATE_ADVICE : "";
    const outcome = (connected ? undefined : OUTCOMES[errorCode(error)]) ?? "failed";
    throw new DialError(`cannot connect to upstream ${formatAddress(target)}: ${causeOf(error)}${advice}`, outcome);
  } finally {
    signal?.removeEventListener("abort", abandon);
  }
}

export function reset({ stream, socket }: Pick<Peer, "stream" | "socket">): void {
  // A reset is refused while a FIN is on its way out.
  const shuttingDown = stream.writableEnded && !stream.writableFinished;
  if (socket && !socket.destroyed && !shuttingDown) socket.resetAndDestroy();
  stream.destroy();
}
