import { defineCheck } from "../check.ts";

export const joinedLate = defineCheck({
  code: "joined-late",
  kind: "view",
  severity: "note",
  meaning: "The connection began before the capture.",
  advice: "Capture a reconnect to have every check.",
  on: {
    connection({ id, open, producer, handshake }, { report }) {
      if (producer === null || !open.midstream || handshake.openFlags !== null) return;
      const message = `Connection ${id} began before it came into view. Its roles and streams are inferred, and checks that need history are suspended.`;
      report({
        time: open.time,
        connection: id,
        message,
        advice: open.log
          ? "Give the older log files too: its Open line names the source and the bucket."
          : "Capture a reconnect to have every check.",
      });
    },
  },
});
