import { messageNamed } from "../../../../dissectors/catalog.ts";
import { bitNames, DATATYPE_NAMES, Datatype, Status } from "../../../../dissectors/codes.ts";
import { grouped, vbucketList } from "../../../base/words.ts";
import { faultAt } from "../../evidence/causes.ts";
import { firstToClose } from "../../evidence/closing.ts";
import { hasLogOf, readLog } from "../../evidence/log-advice.ts";
import { refusedWith } from "../../evidence/phrases.ts";
import { disownsStream, judgeRefusedMessage } from "../../evidence/refused-messages.ts";
import type { Connection } from "../../model/connection.ts";
import type { RefusedMessage } from "../../model/refusal.ts";
import { streamIdFault } from "../../rules/requests.ts";
import { CAUSE_TO_EFFECT } from "../../rules/thresholds.ts";
import { atFrame, type CheckContext, defineCheck } from "../check.ts";

/** A reply does not say which item it refuses, so all of that kind are described. */
function datatypesOf({ datatypesSent }: Connection, { name, status, context }: RefusedMessage): string {
  const sent = status === Status.invalid && !context ? (datatypesSent[messageNamed(name, "dcp")?.opcode ?? 0] ?? 0) : 0;
  const names = [...Array(8).keys()]
    .filter((datatype) => sent & (1 << datatype))
    .map((datatype) => bitNames(DATATYPE_NAMES, datatype).join("+") || "raw");
  if (names.length === 0) return "";
  const refused =
    name === "deletion" && sent & (1 << Datatype.json) ? ". A node rejects a deletion whose datatype is only json" : "";
  return ` Each ${name} sent had the datatype ${names.join(" or ")}${refused}.`;
}

function reportRefusal(connection: Connection, refusal: RefusedMessage, { model, report }: CheckContext): void {
  const { name, status, context, from, stream, time, lastTime, frame, count } = refusal;
  const role = from === connection.producer ? "producer" : "consumer";
  const lostStream = disownsStream(refusal);
  const what = lostStream ? "the messages of a stream" : name;
  const { closed } = firstToClose(connection);
  const datatypes = datatypesOf(connection, refusal);
  const sentOn = lostStream && stream && (!closed || closed.time - time > CAUSE_TO_EFFECT);
  report({
    connection: connection.id,
    vbucket: stream?.vbucket,
    cause: `${what}/${status}`,
    time,
    lastTime,
    count,
    frames: [frame],
    about: [refusal],
    follows: faultAt(connection, time),
    gist: (totals) =>
      `${from === connection.producer ? `the producer of ${totals.who}` : totals.who} rejected ${what} with ${refusedWith(status, "")}`,
    message: ({ vbuckets, count: total }) =>
      `The ${role} of ${connection.label} rejected ${what}${vbuckets.length > 0 ? ` for ${vbucketList(vbuckets)}` : ""} with ${refusedWith(status, context)}${total > 1 ? `, ${grouped(total)} times` : ""}.${datatypes}${sentOn ? " The input shows no close of that stream. The producer ignores such replies, so the consumer misses every later change." : ""}`,
    advice: lostStream
      ? "The consumer no longer has the stream. This happens, for example, when its vBucket is deleted or changes state. Check the vBucket's state on the consumer. Then close the stream, and add it again if you need it."
      : readLog(hasLogOf(model, connection, from), role),
  });
}

export const messageRejected = defineCheck({
  code: "message-rejected",
  kind: "incident",
  severity: "warning",
  meaning:
    "A peer answered a stream message, an acknowledgement or Close Stream with an error, and no close of that stream explains it.",
  advice:
    "Read the log of the end that rejected the message. A consumer that has lost the stream misses every later change.",
  needs: "control",
  on: {
    connection(connection, context) {
      for (const refusal of connection.refusedMessages.values())
        if (judgeRefusedMessage(connection, refusal, context.now) === "fault")
          reportRefusal(connection, refusal, context);
    },
    answered(reply, { report }) {
      const { name, vbucket, streamId } = reply.request;
      const broken =
        name === "close_stream" && reply.status !== Status.success && streamIdFault(reply.connection, streamId);
      if (!broken) return;
      const message = `Close Stream for vBucket ${vbucket} was refused with ${refusedWith(reply.status, reply.context)}: ${broken.text}.`;
      report({
        ...atFrame(reply),
        vbucket,
        cause: broken.rule,
        gist: (totals) => `Close Stream from ${totals.who} was refused for its stream ID`,
        message,
        advice: "Send a stream ID when enable_stream_id is on, and none when it is off.",
      });
    },
  },
});
