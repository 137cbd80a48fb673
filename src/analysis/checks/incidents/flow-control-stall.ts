import { duration, grouped, millis } from "../../../text/words.ts";
import type { Connection } from "../../model/connection.ts";
import { STALL } from "../../rules/thresholds.ts";
import { type CheckContext, defineCheck, onOpenStreams } from "../check.ts";

function whoOwes(connection: Connection): string {
  const { flow, peer } = connection;
  if (connection.producer === "server" && peer?.wholeSession && !peer.flow.full) {
    const held = peer.flow.charged < flow.charged ? "the data" : "the consumer's Buffer Ack";
    return `The relay between the legs owes the next move: it has not passed on ${held}.`;
  }
  const { outstanding } = flow;
  const forgotten =
    flow.acked > 0 ? flow.byMessage().find(([, bytes]) => bytes <= outstanding && bytes > outstanding / 2) : undefined;
  const owes = "The consumer owes a Buffer Ack";
  if (!forgotten) return `${owes}; check whether it is blocked, or acknowledges too late.`;
  return `${owes}. It may never acknowledge ${forgotten[0]} messages, which come to ${grouped(forgotten[1])} of those bytes.`;
}

function reportStall(connection: Connection, { report }: CheckContext, until: number, ongoing: string): void {
  const { flow } = connection;
  if (!flow.full || until - flow.full.time < STALL) return;
  const waited = until - flow.full.time;
  const kinds = flow.byMessage();
  const sent = kinds
    .slice(0, 4)
    .map(([name, bytes]) => `${name} ${grouped(bytes)}`)
    .join(", ");
  report({
    ...onOpenStreams(connection),
    time: flow.full.time,
    frames: [flow.full.frame],
    weight: waited,
    message: `${connection.label} stalled for ${duration(waited)}${ongoing}: ${grouped(flow.outstanding)} bytes were outstanding in a window of ${grouped(flow.window ?? 0)}. ${whoOwes(connection)} Bytes charged so far: ${sent}.`,
    details: {
      duration_ms: millis(waited),
      window: flow.window,
      outstanding: flow.outstanding,
      bytes_by_message: Object.fromEntries(kinds),
    },
  });
}

export const flowControlStall = defineCheck({
  code: "flow-control-stall",
  kind: "incident",
  severity: "warning",
  meaning: "The window was full for 2 s or more.",
  advice:
    "The consumer is blocked, acknowledges late, or never counts one kind of message. The message splits the bytes by kind.",
  on: {
    windowReopened({ connection, seen }, context) {
      reportStall(connection, context, seen.time, "");
    },
    connection(connection, context) {
      const ongoing = connection.closed ? ", until it closed" : " and is stalled still";
      reportStall(connection, context, connection.until(context.now), ongoing);
    },
  },
});
