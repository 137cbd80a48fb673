import { counted } from "../../../base/words.ts";
import { causeOfClose, rootOfClose } from "../../evidence/causes.ts";
import { closer, firstToClose, wasCut } from "../../evidence/closing.ts";
import { inLoop } from "../../evidence/loops.ts";
import { burstOf } from "../../evidence/node-closes.ts";
import { someVbuckets } from "../../evidence/phrases.ts";
import { fromOwnCheckpoint, resumeJson, resumePoint } from "../../evidence/resume-point.ts";
import type { Stream } from "../../model/stream.ts";
import { type CheckContext, defineCheck } from "../check.ts";

function adviceAfter(stream: Stream): string {
  const { subscription, vbucket, covered } = stream;
  const next = subscription.streams[subscription.streamsBefore(stream.startFrame + 1)];
  const start = next?.start ?? null;
  if (start === null) return `The consumer must resume ${fromOwnCheckpoint(vbucket, resumePoint(stream))}`;
  return `The consumer has since resumed vBucket ${vbucket} from seqno ${start}, ${start <= covered ? "which skips nothing that was still to be sent" : `although its checkpoint could be at most seqno ${covered}`}.`;
}

function reportCut(stream: Stream, context: CheckContext, who: string): void {
  const { connection, snapshot, vbucket, itemsInSnapshot: items } = stream;
  const { closed } = connection;
  if (!snapshot || !closed) return;
  const range = snapshot.ranged ? ` ${snapshot.start}-${snapshot.end}` : "";
  const resume = resumePoint(stream);
  const trap =
    snapshot.ranged && stream.reached < snapshot.start
      ? " A checkpoint that combines the last seqno with this marker's range is invalid."
      : "";
  const cause = causeOfClose(context, connection);
  const toldOfElsewhere =
    connection.isReplication || inLoop(context, connection) || burstOf(context, firstToClose(connection)) !== undefined;
  // A data node recovers by itself, and so does a client that left in good order with a usable checkpoint.
  const harmless =
    connection.isReplication || (items > 0 && closed.how === "fin" && closed.from === connection.consumer);
  context.report({
    about: toldOfElsewhere ? [] : [closed],
    follows: cause || toldOfElsewhere ? rootOfClose(context, connection) : undefined,
    severity: harmless ? "note" : "warning",
    cause: `${connection.owner?.id}`,
    time: closed.time,
    connection: connection.id,
    vbucket,
    frames: [snapshot.frame],
    weight: items === 0 ? 1 : 0,
    topics: ["data", "close"],
    gist: (totals) => `the connection of ${totals.who} closed inside a snapshot of ${someVbuckets(totals.vbuckets)}`,
    effect: (totals) => `interrupted a snapshot of ${someVbuckets(totals.vbuckets)}`,
    message: `On ${connection.label}, the ${who} inside vBucket ${vbucket}'s ${snapshot.kind} snapshot${range}, after ${counted(items, "item")} of it.${trap}`,
    advice: connection.isReplication ? undefined : adviceAfter(stream),
    details: { resume: resumeJson(resume), closed_by: closed.from, closed_with: closed.how },
  });
}

export const snapshotCut = defineCheck({
  code: "snapshot-cut",
  kind: "incident",
  severity: "warning",
  exceptions: "note between nodes or after a normal close",
  meaning: "The connection closed inside a snapshot.",
  advice:
    "The consumer must resume from its own checkpoint, which may be behind what was sent. Just after a marker, a checkpoint that combines the last seqno with the new range is invalid.",
  reproducible: true,
  on: {
    connection(connection, context) {
      const who = closer(connection);
      if (who) for (const stream of connection.openStreams.filter(wasCut)) reportCut(stream, context, who);
    },
  },
});
