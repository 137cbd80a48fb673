import { Status, statusName } from "../../../../dissectors/codes.ts";
import { atFrame, defineCheck } from "../check.ts";

const STEPS: Record<string, string> = { select_bucket: "Select Bucket", open: "Open" };

export const handshakeFailed = defineCheck({
  code: "handshake-failed",
  kind: "incident",
  severity: "warning",
  meaning: "The login, Select Bucket or Open was refused.",
  advice: "Check the credentials, the mechanism, the user's DCP role and the bucket's name.",
  on: {
    answered({ connection, seen, request, status }, { report }) {
      const step = STEPS[request.name];
      if (!step || status === Status.success) return;
      report({
        ...atFrame({ connection, seen }),
        cause: `${step}/${statusName(status)}`,
        message: `${step} was refused on ${connection.label} with ${statusName(status)}. Check the credentials, the user's DCP role and the bucket's name.`,
      });
    },
    // Clients try one mechanism after another, so a refusal matters only if no login follows.
    connection({ id, open, closed, refusedLogin }, { report }) {
      if (!refusedLogin || !closed) return;
      report({
        cause: "login",
        time: refusedLogin.time,
        connection: id,
        frames: [refusedLogin.frame],
        message: `The login from ${open.client} was refused with ${statusName(refusedLogin.status)}. Check the user name, password and mechanism.`,
      });
    },
  },
});
