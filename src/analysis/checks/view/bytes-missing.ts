import { counted } from "../../../base/words.ts";
import { type GapEvent, otherSide } from "../../../wire/events.ts";
import { PATH_DEAD } from "../../rules/thresholds.ts";
import { defineCheck } from "../check.ts";

const GAPS: Record<Exclude<GapEvent["cause"], "rotated">, { why: string; advice: string }> = {
  lost: {
    why: "The capture lost them. The client and the server did not.",
    advice: "Give tcpdump a larger buffer (-B) or a narrower filter.",
  },
  "snap-length": { why: "The capture's snap length cut packets short.", advice: "Capture again with -s 0." },
  limit: {
    why: "More bytes arrived out of order than dcpscope can hold.",
    advice: "Filter the input to make it smaller.",
  },
  log: {
    why: "The log dropped messages, or a frame in it is cut short or over the limit.",
    advice: "To see the missing bytes, capture port 11209.",
  },
  stuck: {
    why: "The analysis was stuck, so the proxy forwarded them without analysing them.",
    advice: "Check that the proxy has enough CPU and memory.",
  },
  disk: {
    why: "The recording's disk hung, so the proxy forwarded them without recording them.",
    advice: "Record to a local disk.",
  },
};

export const bytesMissing = defineCheck({
  code: "bytes-missing",
  kind: "view",
  severity: "warning",
  exceptions: "note for a partial first frame or a single direction",
  meaning: "The capture lost bytes. Checks that need a stream's history are off for the streams that were open then.",
  advice: "Capture with `-s 0`, a larger `-B` and a narrower filter.",
  on: {
    connection(connection, { model, report }) {
      const { id, label, open, coverage } = connection;
      if (connection.encrypted) return;
      for (const [cause, { count, bytes, exact, time, frame }] of coverage.gaps) {
        if (cause === "rotated") continue;
        const amount = exact ? counted(bytes, "byte") : "Some bytes";
        const message = () =>
          `${amount} of ${label} ${bytes === 1 ? "is" : "are"} missing, in ${counted(count, "gap")}. ${GAPS[cause].why} Checks that need a stream's history are off for the streams that were open then.`;
        const details = { bytes: exact ? bytes : null };
        report({
          cause,
          connection: id,
          time,
          frames: [frame],
          count,
          weight: bytes,
          gist: ({ who }) => `the input lacks some bytes of the connection of ${who}, so not every check could run`,
          topics: ["gap"],
          message,
          advice: GAPS[cause].advice,
          details,
        });
      }
      const note = { time: open.time, connection: id, severity: "note" } as const;
      if (coverage.skippedAtStart > 0 && connection.frames > 0) {
        const message = `The capture begins inside a frame of ${label}, so ${counted(coverage.skippedAtStart, "byte")} before the first whole frame could not be read.`;
        report({ ...note, cause: "start", message });
      }
      if (
        connection.producer !== null &&
        !connection.shows.bothDirections &&
        !(connection.hears("client") && connection.hears("server")) &&
        (model.finished || connection.over) &&
        open.proxy === null
      ) {
        const silent = connection.fromClient.frames === 0 ? "client" : "server";
        const message = `The input has nothing from the ${silent} of ${label}, so its replies and acknowledgements are not checked.`;
        const waited = connection.endpoint(otherSide(silent)).unanswered?.waited ?? 0;
        const advice =
          waited < PATH_DEAD
            ? `If the ${silent} did send data, check the capture filter.`
            : `The other end also received nothing from the ${silent}, so the capture filter may be right.`;
        report({ ...note, cause: "direction", message, advice });
      }
    },
  },
});
