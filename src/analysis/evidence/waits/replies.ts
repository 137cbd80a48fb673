// Any request that has a reply is owed one.

import { otherSide, type Side } from "../../../wire/events.ts";
import type { Connection } from "../../model/connection.ts";
import type { Model } from "../../model/model.ts";
import type { PendingRequest } from "../../model/pending-requests.ts";
import type { Debt } from "../../model/wait.ts";
import { REQUEST_UNANSWERED, SLOW_REQUEST_UNANSWERED } from "../../rules/thresholds.ts";
import { defineRow } from "./row.ts";

const SLOW_REQUESTS = ["seqno_persistence", "sasl_auth", "sasl_step", "stat"];
/** More than a socket holds without the reader's help. */
const BACKLOG_BYTES = 64 * 1024;

/** A consumer node answers Add Stream last: after its own request, and after any rollback that this calls for. */
function waitsOnStreamRequest(model: Model, connection: Connection, { name, vbucket }: PendingRequest): boolean {
  if (name !== "add_stream" || vbucket === null) return false;
  const subscription = model.findSubscription(connection, vbucket, 0);
  const asked = subscription?.lastRequest?.frame ?? 0;
  return (
    subscription?.refusal?.kind === "rollback" ||
    asked > Math.max(subscription?.latest?.startFrame ?? 0, subscription?.refusal?.frame ?? 0)
  );
}

function repliesOwedBy(debtor: Side, connection: Connection, model: Model): Debt<"reply">[] {
  const debts = new Map<string, Debt<"reply">>();
  const requests = connection.endpoint(otherSide(debtor)).pending.unanswered();
  for (const request of requests.sort((a, b) => a.frame - b.frame)) {
    const { name, time: since, frame, vbucket, chargedBefore } = request;
    if (!connection.hears(debtor, since) || waitsOnStreamRequest(model, connection, request)) continue;
    const slow = SLOW_REQUESTS.includes(name) || connection.flow.charged - chargedBefore > BACKLOG_BYTES;
    const limit = slow ? SLOW_REQUEST_UNANSWERED : REQUEST_UNANSWERED;
    const debt = debts.get(name) ?? {
      key: name,
      debtor,
      since,
      frame,
      limit,
      // A later connection of the consumer continues its subscriptions.
      shared: name === "add_stream",
      vbuckets: [],
      facts: { name, requests: 0 },
    };
    debts.set(name, debt);
    debt.facts.requests++;
    if (vbucket !== null) debt.vbuckets?.push(vbucket);
  }
  return [...debts.values()];
}

export const replyRow = defineRow({
  kind: "reply",
  remembered: true,
  needs: "control",
  find: (connection, model) => [
    ...repliesOwedBy("server", connection, model),
    ...repliesOwedBy("client", connection, model),
  ],
});
