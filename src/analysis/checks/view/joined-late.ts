import { defineCheck } from "../check.ts";

export const joinedLate = defineCheck({
  code: "joined-late",
  kind: "view",
  severity: "note",
  meaning: "The connection began before the capture.",
  advice: "Capture a reconnect to have every check.",
  needs: "frames",
  on: {
    connection({ id, open, producer, handshake, seenIn, coverage }, { report }) {
      if (coverage.handshakeCarried) {
        const message = `Connection ${id} began in an earlier part of the recording. Its handshake and stream requests are shown at the start of this part, and checks that need history are suspended.`;
        report({ cause: "rotated", time: open.time, connection: id, message, advice: "Give the earlier parts too." });
      }
      if (producer === null || !open.midstream || handshake.openFlags !== null) return;
      const message = `Connection ${id} began before it came into view. Its roles and streams are inferred, and checks that need history are suspended.`;
      report({ time: open.time, connection: id, message, advice: seenIn.advice.beginsLate });
    },
  },
});
