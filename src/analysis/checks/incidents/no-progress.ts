import { groupBy } from "../../../base/collections.ts";
import { byteSize, duration, grouped, millis, vbucketList } from "../../../base/words.ts";
import { causeOfClose } from "../../evidence/causes.ts";
import { firstToClose } from "../../evidence/closing.ts";
import { hasLogOf, readLog } from "../../evidence/log-advice.ts";
import { closesOf, findLoops, type Loop, type Round } from "../../evidence/loops.ts";
import { reasonForClose, reasonForEnd } from "../../evidence/node-reasons.ts";
import { consumerOf } from "../../evidence/phrases.ts";
import type { Connection } from "../../model/connection.ts";
import { LOOP_REPEATS, ORDERLY_LOOP_REPEATS } from "../../rules/thresholds.ts";
import { type CheckContext, defineCheck } from "../check.ts";

const AT_ONE_ATTEMPT = " at the time of one attempt";

function describeEndings(rounds: Round[]): string {
  const [[ending = "", alike = []] = []] = [...groupBy(rounds, (round) => round.ending)].sort(
    (a, b) => b[1].length - a[1].length,
  );
  return `${alike.length === rounds.length ? "Each time" : `In ${alike.length} of these attempts,`} ${ending}`;
}

/** The story counts all of a consumer's connections, so the message says which of them the loop is. */
function shareOf({ length }: Round[], { owner, node }: Connection): string {
  const all = [...(owner?.connections ?? [])].filter((each) => each.producerLeg === each && each.node === node).length;
  return all > length
    ? ` This loop is ${grouped(length)} of the consumer's ${grouped(all)} connections to that node.`
    : "";
}

function reportLoop({ of, rounds, item }: Loop, context: CheckContext): void {
  const [first, last] = [rounds[0], rounds.at(-1)];
  if (!first || !last) return;
  const { connection } = last;
  const who = connection.name === null ? `A client on ${connection.host}` : connection.label;
  const times = `${grouped(rounds.length)} times`;
  const attempt =
    of === "connections"
      ? `connected ${times} in ${duration(last.time - first.time)}`
      : `asked ${times} in ${duration(last.time - first.time)} for vBucket ${last.streams[0]?.vbucket} from seqno ${last.streams[0]?.request?.start},`;
  const atItem = item
    ? `, at the same document: seqno ${item.seqno} of vBucket ${item.vbucket}, ${byteSize(item.bytes)} (${grouped(item.bytes)} bytes) on the wire`
    : "";
  const streamed = rounds.flatMap(({ streams }) => streams);
  const asked = [connection, connection.peer].flatMap((leg) => leg?.fromClient.pending.unanswered() ?? []);
  const leg = firstToClose(connection);
  const closedBy = leg.closed?.from === "server" ? leg.party("server") : null;
  let advice = "Read the log of the end that stops each attempt, at the time of one attempt.";
  if (item)
    advice =
      "Check whether the consumer can process that document. Look at its size limits, and at how it handles the value. Until you fix that, the consumer will stop there every time.";
  else if (last.refusal)
    advice =
      "The consumer closes its connection after that refusal. Make it keep the connection, and ask again after a pause.";
  else if (closedBy === "destination")
    advice = `${readLog(hasLogOf(context.model, leg), "destination", AT_ONE_ATTEMPT)} A node closes the connection when it cannot accept a message, for example when its bucket's memory quota is full.`;
  else if (of === "streams")
    advice = `The consumer's checkpoint does not move. Check that the consumer saves what it has received. Find out why each attempt ends. ${readLog(hasLogOf(context.model, connection, connection.producer), "producer", AT_ONE_ATTEMPT)}`;
  else if (closedBy && hasLogOf(context.model, leg)) advice = readLog(true, closedBy, AT_ONE_ATTEMPT);
  // The view may end before the last round does.
  const latest = rounds.slice(-2);
  const stated =
    of === "streams"
      ? latest.flatMap(({ streams }) => streams).flatMap((stream) => reasonForEnd(stream) ?? [])[0]
      : latest.flatMap((round) => reasonForClose(round.connection) ?? [])[0];
  const cause = causeOfClose(context, connection);
  context.report({
    cause: `${connection.owner?.id ?? connection.host}/${of}/${last.ending}`,
    connection: connection.id,
    vbuckets: item ? [item.vbucket] : [...streamed, ...asked].flatMap(({ vbucket }) => vbucket ?? []),
    time: first.time,
    lastTime: last.time,
    reproducible: streamed.length > 0,
    count: rounds.length,
    weight: rounds.length,
    frames: rounds.map(({ frame }) => frame),
    about: [...rounds.flatMap(closesOf), ...rounds.flatMap(({ refusal }) => refusal ?? [])],
    follows: cause?.kind === "fault" || cause?.kind === "refusal" ? cause.subject : stated?.entry,
    topics: ["close", "end", "request", "refusal"],
    gist: `${consumerOf(connection)} ${of === "connections" ? `connected ${times} in a row` : `asked ${times} in a row for vBucket ${last.streams[0]?.vbucket}`} and got no further${item ? ` than seqno ${item.seqno} of vBucket ${item.vbucket}` : ""}`,
    effect: (totals) => `kept ${totals.who} from getting further in ${grouped(rounds.length)} tries`,
    message: ({ vbuckets }) =>
      `${who} ${attempt} and got no further. ${describeEndings(rounds)}${atItem}.${of === "streams" && vbuckets.length > 1 ? ` The loop affects ${vbucketList(vbuckets)}.` : ""}${of === "connections" ? shareOf(rounds, connection) : ""}`,
    advice: stated && stated.said.about !== "purged" ? undefined : advice,
    details: {
      repeats: rounds.length,
      duration_ms: millis(last.time - first.time),
      seqno: item && String(item.seqno),
      bytes: item?.bytes ?? null,
    },
  });
}

export const noProgress = defineCheck({
  code: "no-progress",
  kind: "incident",
  severity: "warning",
  meaning: `A consumer connected, or asked for a stream, ${LOOP_REPEATS} times or more with no progress. If it closed each connection normally, the threshold is ${ORDERLY_LOOP_REPEATS} times. The message says what ends each attempt. If all attempts stop at one document, the message names it.`,
  advice: "Read the log of the end that stops each attempt.",
  on: {
    session(_model, context) {
      for (const loop of findLoops(context)) if (loop.of !== "evictions") reportLoop(loop, context);
    },
  },
});
