import { Status } from "../../../../dissectors/codes.ts";
import { sum } from "../../../base/collections.ts";
import { counted } from "../../../base/words.ts";
import { lockoutOf } from "../../evidence/attempts.ts";
import { faultAt } from "../../evidence/causes.ts";
import { closer } from "../../evidence/closing.ts";
import { failedHandshake, HANDSHAKE_STEPS } from "../../evidence/handshakes.ts";
import { clientOf, gotInAfter, whyDropped } from "../../evidence/lockout-words.ts";
import { hasLogOf, readLog } from "../../evidence/log-advice.ts";
import { refusedWith } from "../../evidence/phrases.ts";
import type { Refusal } from "../../model/refusal.ts";
import { defineCheck } from "../check.ts";

const WHAT_CHANGED =
  "Check what has changed since then: the password, the user, or the bucket if the user has the bucket's name. A node also refuses logins for a short time after it starts.";

function adviceOn({ name, status, context }: Refusal, logGiven: boolean): string {
  if (name === "sasl_auth") return "Check the user name, the password and the mechanism.";
  if (status === Status.no_access)
    return name === "open"
      ? "Give the user a role that may read the bucket through DCP."
      : "Check the bucket's name and the user's roles. A node also gives this status for a bucket that does not exist.";
  if (name === "select_bucket" && status === Status.not_found)
    return "Check the bucket's name, and that the bucket is already on this node.";
  if (status === Status.no_bucket) return "Select a bucket before Open.";
  return context ? "Fix the problem that the node's reply names." : `The reply gives no reason. ${readLog(logGiven)}`;
}

export const handshakeFailed = defineCheck({
  code: "handshake-failed",
  kind: "incident",
  severity: "warning",
  exceptions: "note if a later connection of the client succeeded",
  meaning:
    "The server refused the login, Select Bucket or Open, and no retry on that connection succeeded. Or the server closed the connection instead of answering.",
  advice: "The message quotes the node's reason, if the node gave one. Otherwise read the node's log.",
  on: {
    connection(connection, context) {
      const { now, report } = context;
      const failure = failedHandshake(connection, now);
      const lockout = failure && lockoutOf(context, connection);
      if (!lockout || (failure.how === "hung-up" && lockout.mostlyDials)) return;
      const { id, host, name: ownName, closed } = connection;
      const { before, after } = lockout;
      const who = ownName === null ? clientOf(lockout) : connection.label;
      const { name, time, frame } = failure.how === "refused" ? failure.refusal : failure.request;
      const step = HANDSHAKE_STEPS[name];
      // The dials among these attempts are told once, with the first handshake.
      const leads =
        !lockout.mostlyDials && lockout.attempts.find((each) => each.step === "handshake")?.connection === connection;
      const dials = leads ? lockout.attempts.flatMap((each) => (each.step === "dial" ? each.entry : [])) : [];
      const dialled = sum(dials.map(({ count }) => count));
      const sequel = `${dialled > 0 ? ` ${counted(dialled, "other attempt")} failed before any byte was sent.` : ""}${gotInAfter(lockout)}`;
      const place = {
        connection: id,
        time,
        frames: [frame],
        about: [...(closed ? [closed] : []), ...dials],
        topics: ["refusal", "close", "wait reply"] as const,
        follows: faultAt(connection, time),
      };
      if (failure.how === "hung-up") {
        const { seen, advice } = whyDropped(context, lockout, leads && connection.fromServer.frames === 0);
        report({
          ...place,
          cause: `${step}/hung-up/${host}`,
          severity: after ? "note" : "warning",
          weight: Number(leads),
          gist: (totals) => `the ${name} request of ${totals.who} got no reply before the connection was closed`,
          message: `${step} from ${who} was never answered: the ${closer(connection)} instead.${seen}${sequel}`,
          advice,
        });
        return;
      }
      const { status, context: says, subject } = failure.refusal;
      // Another client on that host may be the one that got in, so a refusal is made good only by a consumer's return.
      const madeGood = after !== undefined && after.owner === before?.owner;
      const worked = name === "sasl_auth" && before?.handshake.loggedIn === true;
      report({
        ...place,
        cause: `${step}/${status}/${says}/${host}`,
        severity: madeGood ? "note" : "warning",
        gist: (totals) => `the ${name} request of ${totals.who} was refused with ${refusedWith(status, "")}`,
        message: `${step}${name === "select_bucket" ? ` "${subject}"` : ""} from ${who} was refused with ${refusedWith(status, says)}.${worked ? " An earlier login from that host had worked." : ""}${madeGood ? sequel : ""}`,
        advice: worked ? WHAT_CHANGED : adviceOn(failure.refusal, hasLogOf(context.model, connection)),
      });
    },
  },
});
