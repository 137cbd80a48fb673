// Where to look for a fault: its row, its move and its connection, and the picture that shows it best.
import type { Health } from "../../src/analysis/evidence/health.ts";
import type { FindingCode } from "../../src/analysis/finding-codes.ts";
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import type { Subscription } from "../../src/analysis/model/stream.ts";
import type { Takeover } from "../../src/analysis/model/takeover.ts";
import { groupBy } from "../../src/base/collections.ts";
import { connectionsOf } from "./headline.ts";
import type { Move } from "./rebalance.ts";

/** These leave no mark on a stream's timeline. */
const OF_FLOW: FindingCode[] = ["flow-control-overrun", "flow-control-overack", "falling-behind", "packet-loss"];

interface FaultSite {
  best: "streams" | "takeovers" | "flow" | "findings";
  subscription?: Subscription;
  takeover?: Takeover;
  connection?: Connection;
}

export function siteOf(
  fault: Finding,
  among: { connections: Connection[]; healths: Health[]; moves: Move[] },
): FaultSite {
  const legs = new Set(connectionsOf(fault, among.connections).map(({ producerLeg }) => producerLeg));
  const [connection] = legs;
  const vbuckets = new Set<number | null>(fault.vbuckets);
  const subscriptions = among.healths
    .map(({ subscription }) => subscription)
    .filter(({ vbucket }) => vbuckets.size === 0 || vbuckets.has(vbucket));
  // A subscription outlives a connection, so the fault may lie with one of its earlier streams.
  const carried = subscriptions.flatMap((each) =>
    [each, ...each.streams].map((part) => ({ each, leg: part.connection.producerLeg })),
  );
  const byLeg = groupBy(carried, ({ leg }) => leg);
  const [subscription] = [...legs].flatMap((leg) => byLeg.get(leg)?.[0]?.each ?? []);
  const named = new Set(fault.connections);
  const moves = among.moves.filter(
    ({ takeover }) => vbuckets.has(takeover.vbucket) && takeover.connections.some((id) => named.has(id)),
  );
  const takeover = (moves.find(({ start, end }) => start <= fault.time && fault.time <= end) ?? moves[0])?.takeover;
  const site = { subscription, takeover, connection };
  if (takeover && fault.code.startsWith("takeover-")) return { ...site, best: "takeovers" };
  if (connection && OF_FLOW.includes(fault.code)) return { ...site, best: "flow" };
  return { ...site, best: subscription ? "streams" : "findings" };
}
