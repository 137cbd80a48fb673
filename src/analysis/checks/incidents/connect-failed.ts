import { groupBy } from "../../../base/collections.ts";
import { capitalised, counted, duration, grouped, millis } from "../../../base/words.ts";
import { splitAddress } from "../../../wire/address.ts";
import { countOf, type FailedDial, findLockouts, isHangUp, type Lockout } from "../../evidence/attempts.ts";
import { oncePerSituation } from "../../evidence/causes.ts";
import { clientOf, gotInAfter, whyDropped } from "../../evidence/lockout-words.ts";
import { connectionsFrom, connectionsTo, oncePerState } from "../../evidence/lookups.ts";
import { burstBefore } from "../../evidence/node-closes.ts";
import { nodeAt } from "../../model/connection.ts";
import type { Consumer } from "../../model/consumer.ts";
import type { Model } from "../../model/model.ts";
import { LOOP_REPEATS } from "../../rules/thresholds.ts";
import { type CheckContext, defineCheck } from "../check.ts";

const OUTCOMES: Record<FailedDial, { was: string; advice?: string }> = {
  refused: {
    was: "refused",
    advice:
      "The node is not listening on that port, or a firewall rejects the connection. Check that the node's data service is running.",
  },
  unanswered: {
    was: "not answered",
    advice: "The host is down, or a firewall drops the packets. Check the node, and the path to that port.",
  },
  unreachable: {
    was: "unable to reach the host",
    advice: "Check the node's name or address, and the route to it from the client's host.",
  },
  failed: { was: "interrupted", advice: "The proxy could not connect to the node. Check the proxy's TLS settings." },
  dropped: { was: "accepted and closed at once" },
};

/** A view that ends sooner after the first failure does not show that the client stayed out. */
const STAYED_OUT = 2e6;

const mappedNodes = oncePerState(({ facts }): string[][] =>
  [...facts.maps.values()].map(({ owners }) => [...new Set(owners)].flatMap((owner) => (owner ? nodeAt(owner) : []))),
);

const nodesFeeding = oncePerState(
  (model, host: string) => new Set(connectionsFrom(model, host).flatMap(({ owner, node }) => (owner ? node : []))),
);

const lackingStreams = oncePerSituation(
  ({ waits }) => new Set(waits.filter(({ kind }) => kind === "stream").map(({ connection }) => connection.owner)),
);

const isStreaming = oncePerState((_model, { connections }: Consumer) =>
  [...connections].some(({ closed, openStreams }) => !closed && openStreams.length > 0),
);

/** A consumer that gives up at once on a node which holds vBuckets is as stuck as one that keeps trying. */
const neverReached = (model: Model, { host, server, before }: Lockout): boolean =>
  !before &&
  mappedNodes(model).flat().includes(nodeAt(server)) &&
  nodesFeeding(model, host).size > 0 &&
  !nodesFeeding(model, host).has(nodeAt(server));

/** Whether some vBucket may be going unread for want of that node. */
function isMissed(context: CheckContext, { before, server }: Lockout): boolean {
  const { model } = context;
  if (before && lackingStreams(context).has(before.owner)) return true;
  if (before?.owner && isStreaming(model, before.owner)) return false;
  // A node that has left the cluster is dialled in vain, and at no cost.
  const maps = mappedNodes(model);

  const comparable = maps.filter((owners) => owners.every((owner) => connectionsTo(model, owner).length > 0));
  return maps.length === 0 || comparable.length < maps.length || maps.flat().includes(nodeAt(server));
}

function reportLockout(lockout: Lockout, context: CheckContext): void {
  const { host, server, attempts, time, lastTime, after } = lockout;
  const dials = attempts.filter((attempt) => attempt.step === "dial");
  const hangUps = attempts.filter((attempt) => attempt.step === "handshake").filter(isHangUp);
  const [usual] = [...groupBy(dials, ({ outcome }) => outcome)].sort((a, b) => countOf(b[1]) - countOf(a[1]));
  if (!usual) return;
  const [outcome, alike] = [usual[0], countOf(usual[1])];
  const count = countOf([...dials, ...hangUps]);
  const { was, advice } = OUTCOMES[outcome];
  const dropped = outcome === "dropped" ? whyDropped(context, lockout) : null;
  const tries = count === 1 ? "once" : `${grouped(count)} times in ${duration(lastTime - time)}`;
  const which = count === 1 ? "The attempt was" : alike === count ? "Each attempt was" : `${grouped(alike)} were`;
  const stuck = (count >= LOOP_REPEATS && isMissed(context, lockout)) || neverReached(context.model, lockout);
  const grave = !after && context.now - time >= STAYED_OUT && stuck;
  const [gone] = burstBefore(context, nodeAt(server), time) ?? [];
  const logGiven = context.model.loggedNodes.has(splitAddress(server).host);
  context.report({
    cause: `${host}/${server}/${outcome}/${grave}`,
    severity: grave ? "warning" : "note",
    time,
    lastTime,
    count,
    weight: count,
    frames: hangUps.map(({ connection }) => connection.fromClient.lastFrame),
    about: [...dials.map(({ entry }) => entry), ...hangUps.flatMap(({ connection }) => connection.closed ?? [])],
    follows: gone?.closed ?? undefined,
    effect: `kept ${clientOf(lockout)} from connecting`,
    topics: ["dial", "close", "wait reply"],
    gist: (totals) =>
      `${clientOf(lockout)} failed ${counted(totals.count, "time")} to connect to ${server} (${alike === count ? "" : "mostly "}${was})`,
    message: (totals) =>
      `${capitalised(clientOf(lockout))} tried ${tries} to connect to ${server}. ${which} ${was}.${dropped?.seen ?? ""}${gotInAfter(lockout)}${totals.count > count ? ` It failed ${grouped(totals.count)} times in all.` : ""}`,
    advice: dropped?.advice ?? (outcome === "refused" && !logGiven ? `${advice} Read its log.` : advice),
    details: { client: host, server, outcome, duration_ms: millis(lastTime - time) },
  });
}

export const connectFailed = defineCheck({
  code: "connect-failed",
  kind: "incident",
  severity: "warning",
  exceptions: "note if the client connected later, or nothing shows that it still needs that node",
  meaning: "A client's connections to a data port were refused, not answered, or closed before any byte.",
  advice: "Check that the node is running. Check the network path to its port.",
  on: {
    session(_model, context) {
      for (const lockout of findLockouts(context)) if (lockout.mostlyDials) reportLockout(lockout, context);
    },
  },
});
