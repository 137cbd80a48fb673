import { defineCheck } from "../check.ts";

export const joinedLate = defineCheck({
  code: "joined-late",
  kind: "view",
  severity: "note",
  meaning: "The connection began before the capture.",
  advice: "To run every check, capture while the consumer reconnects.",
  needs: "frames",
  on: {
    connection({ id, open, producer, handshake, seenIn, coverage }, { report }) {
      if (coverage.handshakeCarried) {
        const message = `Connection ${id} began in an earlier part of the recording. Its handshake and stream requests are shown at the start of this part. Checks that need a stream's history are off.`;
        report({ cause: "rotated", time: open.time, connection: id, message, advice: "Give the earlier parts too." });
      }
      if (producer === null || !open.midstream || handshake.openFlags !== null) return;
      const message = `The input lacks the start of connection ${id}. Its roles and streams are inferred. Checks that need a stream's history are off.`;
      report({ time: open.time, connection: id, message, advice: seenIn.advice.beginsLate });
    },
  },
});
