import { counted } from "../../../text/words.ts";
import { closedOnNoop, describeClose, wasCut } from "../../evidence/closing.ts";
import { defineCheck, onOpenStreams } from "../check.ts";

export const connectionClosed = defineCheck({
  code: "connection-closed",
  kind: "incident",
  severity: "note",
  meaning: "The server hung up with streams open.",
  advice: "Often a second connection of the same name. Read the server's log.",
  on: {
    connection(connection, { report }) {
      const { closed } = connection;
      if (closed?.from !== "server" || closed.how === "unseen" || !connection.intact || closedOnNoop(connection))
        return;
      const open = connection.openStreams;
      if (open.length === 0 || open.some(wasCut)) return;
      report({
        ...onOpenStreams(connection),
        time: closed.time,
        frames: [connection.fromServer.lastFrame, connection.fromClient.lastFrame],
        message: `${connection.label} ended with ${counted(open.length, "stream")} open. ${describeClose(connection)} The server's log says why; a second connection of the same name is a common cause.`,
      });
    },
  },
});
