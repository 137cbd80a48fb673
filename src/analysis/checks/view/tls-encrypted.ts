import { endedWithoutDcp, foreignTraffic } from "../../evidence/other-traffic.ts";
import { defineCheck } from "../check.ts";

const USE_THE_PROXY = "Put dcpscope proxy in its path with --tls-cert, --tls-key and --upstream-tls.";

export const tlsEncrypted = defineCheck({
  code: "tls-encrypted",
  kind: "view",
  severity: "warning",
  meaning: "The frames are inside TLS.",
  advice: "Use [the proxy](capturing.md#tls).",
  on: {
    connection({ id, open, encrypted }, { report }) {
      if (!encrypted) return;
      const message = `The connection to ${open.server} is encrypted with TLS, so its frames cannot be read.`;
      report({ time: open.time, connection: id, message, advice: USE_THE_PROXY });
    },
    session(model, { now, report }) {
      const tls = endedWithoutDcp(model) && foreignTraffic(model).find(({ kind }) => kind.startsWith("TLS"));
      if (!tls) return;
      const message = `There is ${tls.kind}, which may hold DCP.`;
      report({ time: model.startTime ?? now, count: tls.connections, message, advice: USE_THE_PROXY });
    },
  },
});
