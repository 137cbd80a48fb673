// How a connection ended, and the snapshots that this cut short.
import { counted } from "../../text/words.ts";
import { describeResume, resumeJson, resumePoint } from "../evidence/resume-point.ts";
import type { FindingLog } from "../finding-log.ts";
import type { Connection, Endpoint } from "../model/connection.ts";
import type { Stream } from "../model/stream.ts";
import { IN_FLIGHT } from "../thresholds.ts";

export const lastFrameName = ({ lastMessage, lastWasResponse }: Endpoint): string =>
  `${lastMessage?.name ?? "unknown"}${lastWasResponse ? " reply" : ""}`;

function closer({ closed, producer }: Connection): string | null {
  if (!closed || closed.how === "unseen") return null;
  const role = producer === null ? "" : ` (${closed.from === producer ? "producer" : "consumer"})`;
  return `${closed.from}${role} closed the connection with ${closed.how.toUpperCase()}`;
}

export function describeClose(connection: Connection): string | null {
  const who = closer(connection);
  const last = (endpoint: Endpoint, side: string): string[] =>
    endpoint.frames > 0 ? [`${lastFrameName(endpoint)} from the ${side} (frame ${endpoint.lastFrame})`] : [];
  return (
    who &&
    `The ${who}; the last frames were ${[...last(connection.fromServer, "server"), ...last(connection.fromClient, "client")].join(" and ")}.`
  );
}

/** Returns whether there was a cut to report. */
function reportCut(stream: Stream, log: FindingLog, who: string): boolean {
  const { connection, snapshot, vbucket, itemsInSnapshot: items } = stream;
  const { closed } = connection;
  if (!snapshot || !closed || !stream.midSnapshot || !stream.snapshotKnown) return false;
  // A snapshot whose last seqnos are hidden from this consumer never looks complete, but it does go quiet.
  if (
    items > 0 &&
    closed.time - stream.lastTime > IN_FLIGHT &&
    !connection.flow.full &&
    snapshot.ranged &&
    !connection.isReplication
  )
    return false;
  const range = snapshot.ranged ? ` ${snapshot.start}-${snapshot.end}` : "";
  const resume = resumePoint(stream);
  const trap =
    items === 0 && snapshot.ranged
      ? " A checkpoint that pairs the last seqno with this marker's range is invalid."
      : "";
  const advice = resume ? ` A valid resume point is ${describeResume(resume)}.` : "";
  log.raise({
    code: "snapshot-cut",
    // A data node recovers by itself, and so does a client that left in good order with a usable checkpoint.
    severity:
      connection.isReplication || (items > 0 && closed.how === "fin" && closed.from === connection.consumer)
        ? "note"
        : "warning",
    cause: connection.name ?? "",
    time: closed.time,
    connection: connection.id,
    vbucket,
    frames: [snapshot.frame],
    weight: items === 0 ? 1 : 0,
    message: `On ${connection.label} the ${who} inside vBucket ${vbucket}'s ${snapshot.kind} snapshot${range}, after ${counted(items, "item")} of it.${trap}${advice}`,
    details: { resume: resumeJson(resume), closed_by: closed.from, closed_with: closed.how },
  });
  return true;
}

/** `explained` says that another finding already tells why it closed. */
export function reportClose(connection: Connection, log: FindingLog, explained: boolean): void {
  const { closed } = connection;
  const who = closer(connection);
  if (!closed || !who) return;
  const open = [...connection.streams].filter((stream) => stream.phase === "open" && !stream.supersededAt);
  const cut = open.filter((stream) => !stream.takeover && reportCut(stream, log, who));
  if (open.length === 0 || cut.length > 0 || explained || closed.from !== "server" || !connection.intact) return;
  const message = `${connection.label} ended with ${counted(open.length, "stream")} open. ${describeClose(connection)} The server's log says why; a second connection of the same name is a common cause.`;
  connection.raiseOnOpenStreams(log, {
    code: "connection-closed",
    time: closed.time,
    frames: [connection.fromServer.lastFrame, connection.fromClient.lastFrame],
    message,
  });
}
