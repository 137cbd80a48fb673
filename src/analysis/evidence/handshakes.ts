// Handshakes that came to nothing.

import { Status } from "../../../dissectors/codes.ts";
import type { Connection } from "../model/connection.ts";
import type { PendingRequest } from "../model/pending-requests.ts";
import type { Refusal } from "../model/refusal.ts";
import { CAUSE_TO_EFFECT, NEXT_STEP } from "../rules/thresholds.ts";
import { injectedCut } from "./closing.ts";

export const HANDSHAKE_STEPS: Record<string, string> = {
  hello: "HELLO",
  sasl_list_mechanisms: "The login",
  sasl_auth: "The login",
  sasl_step: "The login",
  select_bucket: "Select Bucket",
  open: "Open",
};

export type FailedHandshake =
  { how: "refused"; refusal: Refusal & { subject?: string } } | { how: "hung-up"; request: PendingRequest };

export function failedHandshake(connection: Connection, now: number): FailedHandshake | null {
  const { closed, bucket, fromClient, handshake, coverage } = connection;
  const { refusedLogin, refusedStep } = handshake;
  // Clients try one mechanism after another, and the cluster manager creates a bucket that it does not find.
  if (refusedLogin && closed && coverage.intact) return { how: "refused", refusal: refusedLogin };
  if (refusedStep?.name === "open" && handshake.openFlags === null) return { how: "refused", refusal: refusedStep };
  const mayCreateIt =
    refusedStep?.status === Status.not_found && (!coverage.intact || (!closed && now - refusedStep.time < NEXT_STEP));
  const madeGood = bucket === refusedStep?.subject || handshake.createdBucket || mayCreateIt;
  if (refusedStep?.name === "select_bucket" && !madeGood) return { how: "refused", refusal: refusedStep };
  if (closed?.from !== "server" || !connection.hungUp || injectedCut(connection)) return null;
  const request = fromClient.pending.unanswered().find(({ name }) => name in HANDSHAKE_STEPS);
  return request && (!connection.open.midstream || connection.hears("server", request.time))
    ? { how: "hung-up", request }
    : null;
}

/** Clients ask for these to learn what a node can do, and go on whatever it answers. */
const ENQUIRIES = ["control", "get_error_map", "get_cluster_config"];

/** The refusal that the client had just met at a time. A missing document is an answer like any other. */
export function lastRefusalOn({ journal }: Connection, time: number) {
  const entry = journal.entries.findLast(
    ({ fact, until }) =>
      fact.kind === "refusal" &&
      fact.by === "node" &&
      fact.status !== Status.not_found &&
      !ENQUIRIES.includes(fact.name) &&
      until <= time &&
      time - until < CAUSE_TO_EFFECT,
  );
  if (entry?.fact.kind !== "refusal") return undefined;
  return { name: entry.fact.name, status: entry.fact.status, context: entry.says ?? "", entry };
}

const HANDSHAKE = /^(hello|sasl_|select_bucket|get_error_map|get_cluster_config|open$|control$)/;

/** The last thing that its client sent was a step of the handshake. */
export const onlyGreeted = ({ fromClient }: Connection): boolean => HANDSHAKE.test(fromClient.lastMessage?.name ?? "");
