import { TLS_PROBLEMS, type TlsProblem } from "../../../wire/tls-problems.ts";
import { endedWithoutDcp, foreignTls } from "../../evidence/other-traffic.ts";
import { isOurs } from "../../model/other-traffic.ts";
import { defineCheck } from "../check.ts";

const about = (problem: TlsProblem) =>
  ({
    severity: problem === "no-data" ? "note" : "warning",
    advice: TLS_PROBLEMS[problem].advice,
    details: { problem },
  }) as const;

export const tlsEncrypted = defineCheck({
  code: "tls-encrypted",
  kind: "view",
  severity: "warning",
  exceptions: "note if no data followed the handshake",
  meaning: "Frames inside TLS could not be read. The message says why.",
  advice: "Give [a key log](capturing.md#encrypted-captures), or use [the proxy](proxy.md#tls).",
  on: {
    connection(connection, { report }) {
      const { id, open, tlsProblem: problem, frames } = connection;
      if (!problem || !isOurs(connection)) return;
      const state = frames > 0 ? "is encrypted with TLS and was read only in part:" : "is encrypted with TLS, and";
      const message = `The connection from ${open.client} to ${open.server} ${state} ${TLS_PROBLEMS[problem].why}.`;
      report({ ...about(problem), cause: problem, time: open.time, connection: id, message });
    },
    session(model, { now, report }) {
      for (const { kind, connections, problem } of endedWithoutDcp(model) ? foreignTls(model) : []) {
        const message = `There is ${kind}, which may hold DCP. It is encrypted, and ${TLS_PROBLEMS[problem].why}.`;
        report({
          ...about(problem),
          cause: `other ${problem}`,
          time: model.startTime ?? now,
          count: connections,
          message,
        });
      }
    },
  },
});
