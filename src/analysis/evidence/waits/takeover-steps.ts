// Each step of a takeover is owed the next.
import type { Model } from "../../model/model.ts";
import { DEFAULT_SLOW_TAKEOVER } from "../../rules/thresholds.ts";
import { defineRow } from "./row.ts";

export const slowTakeoverLimit = ({ options }: Model): number =>
  options.slowTakeoverMs === undefined ? DEFAULT_SLOW_TAKEOVER : options.slowTakeoverMs * 1000;

/** A takeover keeps the times of its own steps, so the table need not remember them. */
export const takeoverRow = defineRow({
  kind: "takeover",
  remembered: false,
  needs: "frames",
  find: (connection, model, now) =>
    [...connection.streams.takeovers.values()].flatMap((stream) => {
      const { takeover: leg, vbucket } = stream;
      const phase = leg?.takeover.outcome === "in-progress" ? leg.takeover.phases(now, leg).at(-1) : undefined;
      if (!leg || !phase || phase.finished) return [];
      const awaitsReply = phase.name === "pending" || phase.name === "active" || leg.unanswered.length > 0;
      const debtor = awaitsReply ? connection.consumer : connection.producer;
      const { start: since, frame } = phase;
      return debtor
        ? [
            {
              key: vbucket,
              debtor,
              since,
              frame,
              limit: slowTakeoverLimit(model),
              vbuckets: [vbucket],
              facts: { stream },
            },
          ]
        : [];
    }),
});
