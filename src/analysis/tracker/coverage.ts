// What the observer could not see or read. None of it is a peer's fault.
import type { Unparsed } from "../../../dissectors/framing/frame-parser.ts";
import { byteSize, counted, grouped } from "../../text/words.ts";
import { splitAddress } from "../../wire/address.ts";
import { expectsProtocol } from "../../wire/decoder.ts";
import type { GapEvent, MarkEvent, Side } from "../../wire/events.ts";
import type { FindingLog } from "../finding-log.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";

const MAX_TRAFFIC_KINDS = 256;

const GAP_ADVICE: Record<GapEvent["cause"], string> = {
  lost: "The capture lost them, not the peers; give tcpdump a larger buffer (-B) or a narrower filter.",
  "snap-length": "The capture's snap length cut packets short; capture again with -s 0.",
  limit: "More bytes arrived out of order than the limit on holding them allows.",
};

/** Suspends the checks that need an unbroken history. */
export function loseHistory(connection: Connection): void {
  connection.intact = false;
  connection.noop = null;
  connection.flow.full = null;
  for (const stream of connection.streams) stream.forgetHistory();
}

/** What one connection failed to show. It becomes findings only if the connection turns out to be ours. */
export class Coverage {
  private readonly gaps = new Map<
    GapEvent["cause"],
    { count: number; bytes: number; exact: boolean; time: number; frame: number }
  >();
  private skippedAtStart = 0;
  private cutFrame: { from: Side; bytes: number; time: number } | null = null;

  constructor(private readonly connection: Connection) {}

  gap({ cause, length, time }: GapEvent): void {
    const { fromClient, fromServer } = this.connection;
    const tally = this.gaps.get(cause) ?? {
      count: 0,
      bytes: 0,
      exact: true,
      time,
      frame: Math.max(fromClient.lastFrame, fromServer.lastFrame),
    };
    this.gaps.set(cause, {
      ...tally,
      count: tally.count + 1,
      bytes: tally.bytes + (length ?? 0),
      exact: tally.exact && length !== null,
    });
    this.cutFrame = null;
  }

  unparsed(from: Side, bytes: number, why: Unparsed, time: number): void {
    if (why === "head") this.cutFrame = { from, bytes, time };
    else if (why === "fragment" && this.gaps.size === 0) this.skippedAtStart += bytes;
  }

  report(model: Model, log: FindingLog): void {
    const { connection, cutFrame, skippedAtStart } = this;
    const { id, label, open } = connection;
    const at = { time: open.time, connection: id };
    if (connection.frames === 0 && connection.foreign === "TLS") {
      const message = `The connection to ${open.server} is encrypted with TLS, so its frames cannot be read. Put dcpscope proxy in its path with --tls-cert, --tls-key and --upstream-tls.`;
      log.raise({ ...at, code: "tls-encrypted", message });
      return;
    }
    for (const [cause, { count, bytes, exact, time, frame }] of this.gaps) {
      const amount = exact ? counted(bytes, "byte") : "Some bytes";
      const message = () =>
        `${amount} of ${label} ${bytes === 1 ? "is" : "are"} missing, in ${counted(count, "gap")}. ${GAP_ADVICE[cause]} Checks that need history are suspended for the streams under way.`;
      log.raise({
        code: "bytes-missing",
        cause,
        connection: id,
        time,
        frames: [frame],
        count,
        weight: bytes,
        message,
        details: { bytes: exact ? bytes : null },
      });
    }
    if (skippedAtStart > 0 && connection.frames > 0) {
      const message = `The capture begins inside a frame of ${label}, so ${counted(skippedAtStart, "byte")} before the first whole frame went unread.`;
      log.raise({ ...at, code: "bytes-missing", cause: "start", severity: "note", message });
    }
    if (cutFrame) {
      const ending = connection.closed ? "The connection closed" : "The input ends";
      const message = `${ending} ${counted(cutFrame.bytes, "byte")} into a frame from the ${cutFrame.from} of ${label}, so that frame is truncated and not counted.`;
      log.raise({ code: "frame-cut", connection: id, time: cutFrame.time, message });
    }
    if (connection.producer === null) return;
    if (open.midstream && connection.openFlags === null) {
      const message = `Connection ${id} began before it came into view. Its roles and streams are inferred, and checks that need history are suspended.`;
      log.raise({ ...at, code: "joined-late", message });
    }
    if (!connection.heardBoth && (model.finished || connection.over) && open.proxy === null) {
      const silent = connection.fromClient.frames === 0 ? "client" : "server";
      const message = `Nothing from the ${silent} of ${label} is in view, so its replies and acknowledgements are not checked. If it did speak, check the capture filter.`;
      log.raise({ ...at, code: "bytes-missing", cause: "direction", severity: "note", message });
    }
  }
}

/** Whether a connection belongs in the report, rather than in the tally of other traffic. */
export const isOurs = (connection: Connection): boolean => connection.frames > 0 || expectsProtocol(connection.open);

export function tallyForeign(tally: Model["otherTraffic"], { foreign, open, unparsedBytes }: Connection): void {
  const ownKind = `${foreign ?? "unknown"} on port ${splitAddress(open.server).port}`;
  const kind =
    tally.has(ownKind) || tally.size < MAX_TRAFFIC_KINDS ? ownKind : `${foreign ?? "unknown"} on other ports`;
  const { connections, bytes } = tally.get(kind) ?? { connections: 0, bytes: 0 };
  tally.set(kind, { connections: connections + 1, bytes: bytes + unparsedBytes });
}

export function reportOtherTraffic(model: Model, log: FindingLog, time: number): void {
  const connections = [...model.connections.values()];
  const tally = new Map(model.otherTraffic);
  for (const connection of connections) if (!isOurs(connection)) tallyForeign(tally, connection);
  const kinds = [...tally].sort((a, b) => b[1].bytes - a[1].bytes);
  const listed = kinds
    .slice(0, 5)
    .map(([kind, { connections: count, bytes }]) => `${kind} (${counted(count, "connection")}, ${byteSize(bytes)})`);
  if (kinds.length > 5) listed.push(`${grouped(kinds.length - 5)} more kinds`);
  if (model.sawDcp || !model.finished) {
    if (listed.length > 0)
      log.raise({ code: "other-traffic", time, message: `Other TCP traffic was passed over: ${listed.join(", ")}.` });
    return;
  }
  const tls = kinds.find(([kind]) => kind.startsWith("TLS"));
  if (tls) {
    const message = `There is ${tls[0]}. If DCP is inside it, put dcpscope proxy in its path with --tls-cert, --tls-key and --upstream-tls.`;
    log.raise({ code: "tls-encrypted", time, count: tls[1].connections, message });
  }
  const plain = connections.filter((connection) => connection.frames > 0);
  if (plain.length > 0)
    listed.unshift(
      `memcached key-value traffic (${counted(plain.length, "connection")}, ${counted(
        plain.reduce((sum, { frames }) => sum + frames, 0),
        "frame",
      )})`,
    );
  for (const { foreign, open } of connections
    .filter((connection) => isOurs(connection) && connection.frames === 0)
    .slice(0, 3))
    listed.push(`${foreign ?? "unreadable bytes"} to ${open.server}`);
  log.raise({
    code: "no-dcp",
    time,
    message: `No DCP was found. The input holds ${listed.length > 0 ? listed.join(", ") : "no TCP data"}.`,
  });
}

export function noteMark(model: Model, { kind, time, text, connection, vbucket }: MarkEvent, frame: number): void {
  if (kind === "listening") model.facts.proxyAddresses.add(text);
  if (kind === "listening" || kind === "end") return;
  if (kind !== "fault") {
    model.log.raise({ code: kind, cause: text, time, message: () => text });
    return;
  }
  // The text gives the rule and then, in brackets, the frame that it met.
  model.log.raise({
    code: "fault-injected",
    cause: text.replace(/ \([^(]*\)$/, ""),
    time,
    connection,
    vbucket,
    frames: [frame],
    message: `A fault was injected: ${text}.`,
  });
  for (const subscription of model.subscriptions.values()) {
    if (subscription.connection.id === connection && (vbucket ?? subscription.vbucket) === subscription.vbucket)
      subscription.addMark({ kind: "fault", time, frame, text });
  }
}
