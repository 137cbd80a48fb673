import { Status } from "../../../../dissectors/codes.ts";
import { sum } from "../../../base/collections.ts";
import { counted } from "../../../base/words.ts";
import { lockoutOf } from "../../evidence/attempts.ts";
import { faultAt } from "../../evidence/causes.ts";
import { closer } from "../../evidence/closing.ts";
import { failedHandshake, HANDSHAKE_STEPS } from "../../evidence/handshakes.ts";
import { clientOf, gotInAfter, whyDropped } from "../../evidence/lockout-words.ts";
import { refusedWith } from "../../evidence/phrases.ts";
import type { Refusal } from "../../model/refusal.ts";
import { defineCheck } from "../check.ts";

const WHAT_CHANGED =
  "See what has changed since: the password, the user, or the bucket if the user is named after it. A node that has just started refuses logins for a short time too.";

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
  exceptions: "note if the client got in on a later connection",
  meaning: "The login, Select Bucket or Open was refused and not made good, or the server hung up on it.",
  advice: "The message has the node's reason if it gave one. Otherwise read its log.",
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
          gist: (totals) => `the ${name} request of ${totals.who} was met with a close`,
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
        advice: worked ? WHAT_CHANGED : adviceOn(failure.refusal),
      });
    },
  },
});
