import { Status } from "../../../../dissectors/codes.ts";
import { faultAt } from "../../evidence/causes.ts";
import { closer } from "../../evidence/closing.ts";
import { failedHandshake, HANDSHAKE_STEPS } from "../../evidence/handshakes.ts";
import { refusedWith } from "../../evidence/phrases.ts";
import type { Refusal } from "../../model/refusal.ts";
import { defineCheck } from "../check.ts";

function adviceOn({ name, status, context }: Refusal): string {
  if (name === "sasl_auth") return "Check the user name, the password and the mechanism.";
  if (status === Status.no_access)
    return name === "open"
      ? "Give the user a role that may read the bucket through DCP."
      : "Check the bucket's name and the user's roles: a node answers so for a bucket that is not there, too.";
  if (name === "select_bucket" && status === Status.not_found)
    return "Check the bucket's name, and that this node holds it yet.";
  if (status === Status.no_bucket) return "Select a bucket before Open.";
  return context ? "Mend what the node names." : "The node gave no reason; its log at that time has one.";
}

export const handshakeFailed = defineCheck({
  code: "handshake-failed",
  kind: "incident",
  severity: "warning",
  meaning: "The login, Select Bucket or Open was refused and not made good, or the server hung up on it.",
  advice: "The message has the node's reason if it gave one. Otherwise read its log.",
  on: {
    connection(connection, { now, report }) {
      const failure = failedHandshake(connection, now);
      if (!failure) return;
      const { id, host, name: ownName, closed } = connection;
      const who = ownName === null ? `a client on ${host}` : connection.label;
      const { name, time, frame } = failure.how === "refused" ? failure.refusal : failure.request;
      const step = HANDSHAKE_STEPS[name];
      const place = {
        connection: id,
        time,
        frames: [frame],
        about: closed ? [closed] : [],
        topics: ["refusal", "close", "wait reply"] as const,
        follows: faultAt(connection, time),
      };
      if (failure.how === "hung-up") {
        report({
          ...place,
          cause: `${step}/hung-up`,
          gist: (totals) => `the ${name} request of ${totals.who} was met with a close`,
          message: `${step} from ${who} was never answered: the ${closer(connection)} instead.`,
          advice:
            "A node hangs up on a request that it cannot accept, and logs why. So may a proxy or a load balancer before it.",
        });
        return;
      }
      const { status, context, subject } = failure.refusal;
      report({
        ...place,
        cause: `${step}/${status}/${context}`,
        gist: (totals) => `the ${name} request of ${totals.who} was refused with ${refusedWith(status, "")}`,
        message: `${step}${name === "select_bucket" ? ` "${subject}"` : ""} from ${who} was refused with ${refusedWith(status, context)}.`,
        advice: adviceOn(failure.refusal),
      });
    },
  },
});
