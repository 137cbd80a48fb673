import { sum } from "../../../base/collections.ts";
import { counted } from "../../../base/words.ts";
import { findLockouts } from "../../evidence/attempts.ts";
import { holdsNoDcp, listForeignTraffic } from "../../evidence/other-traffic.ts";
import type { Model } from "../../model/model.ts";
import { isOurs } from "../../model/other-traffic.ts";
import { LOOP_REPEATS } from "../../rules/thresholds.ts";
import { defineCheck } from "../check.ts";

/** More would not fit in a sentence. */
const CONNECTIONS_NAMED = 3;

function listTraffic(model: Model): string[] {
  const ours = [...model.connections.values()].filter(isOurs);
  const plain = ours.filter(({ frames }) => frames > 0);
  const frames = sum(plain.map((connection) => connection.frames));
  const unreadable = ours.filter((connection) => connection.frames === 0).slice(0, CONNECTIONS_NAMED);
  const dials = sum(model.journal.entries.map(({ fact, count }) => (fact.kind === "dial" ? count : 0)));
  return [
    ...(frames > 0
      ? [`memcached key-value traffic (${counted(plain.length, "connection")}, ${counted(frames, "frame")})`]
      : []),
    ...listForeignTraffic(model),
    ...unreadable.map(({ open, coverage }) => `${coverage.foreign ?? "unreadable bytes"} to ${open.server}`),
    ...(dials > 0 ? [`${counted(dials, "attempt")} to connect that carried no data`] : []),
  ];
}

export const noDcp = defineCheck({
  code: "no-dcp",
  kind: "view",
  severity: "note",
  meaning: "No DCP was found. The message says what the input holds.",
  advice: "Check the interface and the ports.",
  on: {
    session(model, context) {
      const { now, report } = context;
      if (!holdsNoDcp(model)) return;
      const { withoutData } = model.seenIn;
      if (withoutData && listTraffic(model).length === 0) {
        report({ time: model.startTime ?? now, ...withoutData.empty });
        return;
      }
      const message = `No DCP was found. The input holds ${listTraffic(model).join(", ") || "no TCP data"}.`;
      report({
        time: model.startTime ?? now,
        gist: "no DCP was found",
        message,
        advice: findLockouts(context).some(({ after, count }) => !after && count >= LOOP_REPEATS)
          ? "No client got as far as DCP. First find out why the attempts to connect fail."
          : "Check the interface and the ports: 11210 for clients, 11209 between nodes.",
      });
    },
  },
});
