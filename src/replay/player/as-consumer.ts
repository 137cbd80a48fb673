// Repeats a recorded consumer's requests to a real producer, and notes where the answers differ.
import { MarkerFlag, Status, statusName } from "../../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../../dissectors/dissect.ts";
import { bareReply, encodeFrame } from "../../../dissectors/encode.ts";
import { flowCharge, itemSeqno } from "../../../dissectors/hot-fields.ts";
import { maxU64, type U64 } from "../../../dissectors/integers.ts";
import { bytesOf, type FieldValue, numberOf } from "../../../dissectors/schema.ts";
import type { Connection } from "../../analysis/model/connection.ts";
import type { Stream } from "../../analysis/model/stream.ts";
import { groupBy } from "../../base/collections.ts";
import { errorContext } from "../../wire/error-context.ts";
import type { RecordedFrame } from "../recorded-frames.ts";
import { answerText, type Played, pairAnswers } from "./answers.ts";
import { Divergence, type NodeLink } from "./node-link.ts";

/** Nothing else is repeated: the connection may also have carried writes. */
const REPEATED = ["control", "stream_request", "get_failover_log", "close_stream"];

const describeAnswer = ({ frame, fields }: Dissection): string =>
  statusName(frame.vbucketOrStatus) + ("rollback_seqno" in fields ? ` to ${fields.rollback_seqno}` : "");
const documentOf = ({ collection, key }: Dissection): string => `${collection ?? 0}/${key}`;

/** One recorded stream against the node's. */
class Comparison {
  /** The recorded items that have not come yet. */
  private readonly missing = new Map<U64, RecordedFrame>();
  /** The highest seqno that the node has sent for each document. */
  private readonly latest = new Map<string, U64>();
  /** What each prepare becomes once it is committed, by its seqno. */
  private readonly outcomes = new Map<FieldValue | undefined, string>();
  private readonly lastRecorded: U64 = 0;
  private reached: U64 = 0;
  private unordered = false;
  private endReason: string | null = null;

  constructor(
    readonly stream: Stream,
    frames: RecordedFrame[],
    private readonly played: Played,
  ) {
    for (const recorded of frames) {
      const seqno = recorded.message?.item ? itemSeqno(recorded.frame) : null;
      // A server finishes the snapshot that holds the end, and snapshots differ from run to run.
      if (seqno === null || (!stream.takeover && seqno > (stream.request?.end ?? seqno))) continue;
      if (recorded.message?.name === "prepare") this.notePrepare(dissect(recorded.frame, recorded.context));
      this.missing.set(seqno, recorded);
      this.lastRecorded = maxU64(this.lastRecorded, seqno);
    }
  }

  get caughtUp(): boolean {
    if (this.endReason !== null || this.stream.endReason === "ok") return this.endReason !== null;
    return this.missing.size === 0 || (this.reached >= this.lastRecorded && !this.unordered);
  }

  receive(live: Dissection): void {
    if (live.name === "stream_end") this.endReason = String(live.fields.reason);
    if (live.name === "oso_snapshot") this.unordered = live.fields.boundary === "start";
    if (!live.message?.item && live.name !== "seqno_advanced") return;
    const seqno = itemSeqno(live.frame);
    this.reached = maxU64(this.reached, seqno);
    if (live.name === "seqno_advanced") return;
    this.played.items++;
    if (live.name === "prepare") this.notePrepare(live);
    this.latest.set(documentOf(live), maxU64(this.latest.get(documentOf(live)) ?? 0, seqno));
    const recorded = this.missing.get(seqno);
    if (!recorded) return;
    this.missing.delete(seqno);
    const expected = dissect(recorded.frame, recorded.context);
    const sameKind = expected.name === live.name || this.commitsTo(expected, live) || this.commitsTo(live, expected);
    const about = `vBucket ${this.stream.vbucket}, seqno ${seqno}`;
    if (!sameKind || documentOf(expected) !== documentOf(live))
      this.differ(
        recorded.number,
        `${about}: recorded ${expected.name} of "${expected.key}", but the node sent ${live.name} of "${live.key}"`,
      );
    else if (expected.name === live.name && !bytesOf(expected.fields.value).equals(bytesOf(live.fields.value)))
      this.differ(recorded.number, `${about}: the value of "${live.key}" differs`);
  }

  conclude(silence: string): void {
    const { vbucket, endReason, endFrame, startFrame } = this.stream;
    // A backfill keeps only a document's newest version, so an item that a later one replaced is not missed.
    const lost = [...this.missing].find(
      ([seqno, { frame, context }]) => (this.latest.get(documentOf(dissect(frame, context))) ?? 0) <= seqno,
    );
    const then = this.endReason
      ? `the stream ended with ${this.endReason}`
      : this.caughtUp
        ? "the node went past it"
        : silence;
    if (lost)
      this.differ(
        lost[1].number,
        `vBucket ${vbucket}: the recorded ${lost[1].message?.name} at seqno ${lost[0]} never came (${then})`,
      );
    else if (endReason === "ok" && this.endReason !== "ok")
      this.differ(endFrame, `vBucket ${vbucket}: the recorded stream ended with ok, but ${then}`);
    else if (
      this.endReason &&
      this.endReason !== "closed" &&
      this.endReason !== endReason &&
      this.stream.phase === "open"
    )
      this.differ(startFrame, `vBucket ${vbucket}: the recorded stream stayed open, but ${then}`);
  }

  private notePrepare({ fields }: Dissection): void {
    this.outcomes.set(fields.by_seqno, fields.deleted ? "deletion" : "mutation");
  }

  /** A disk snapshot holds the outcome of a durable write in the place of its commit. */
  private commitsTo(commit: Dissection, { name }: Dissection): boolean {
    if (commit.name !== "commit" || (name !== "mutation" && name !== "deletion")) return false;
    return (this.outcomes.get(commit.fields.prepared_seqno) ?? name) === name;
  }

  private differ(frame: number, text: string): void {
    this.played.differences.push({ frame, text });
  }
}

export async function playAsConsumer(
  link: NodeLink,
  connection: Connection,
  frames: RecordedFrame[],
  played: Played,
): Promise<void> {
  const answers = pairAnswers(frames);
  const byStream = groupBy(frames, ({ stream }) => stream);
  const streamOfRequest = new Map([...connection.streams].map((stream) => [stream.request?.frame, stream]));
  const comparisons = new Map<string, Comparison>();
  const keyOf = (vbucket: number, streamId: number | null): string => `${vbucket}/${streamId ?? 0}`;
  let acknowledging = false;
  /** A marker with the ack flag is answered once its end seqno has come. */
  const markersDue = new Map<number, Dissection>();
  const acknowledgeSnapshot = (live: Dissection): void => {
    const { opaque } = live.frame;
    if (live.name === "snapshot_marker" && numberOf(live.fields.flags) & MarkerFlag.ack) markersDue.set(opaque, live);
    const marker = markersDue.get(opaque);
    if (!marker || live.fields.by_seqno !== marker.fields.end_seqno) return;
    markersDue.delete(opaque);
    link.send(bareReply(marker.frame, Status.success));
  };
  link.onFrame = (live) => {
    const { frame } = live;
    if (frame.isResponse) return live.name === "buffer_ack";
    if (live.name === "noop" || live.name === "set_vbucket_state") link.send(bareReply(frame, Status.success));
    if (live.message?.charged && acknowledging)
      link.send(encodeFrame("buffer_ack", { fields: { bytes: flowCharge(frame) } }));
    acknowledgeSnapshot(live);
    const comparison = comparisons.get(keyOf(frame.vbucketOrStatus, live.streamId));
    if (comparison?.stream.opaque === frame.opaque) comparison.receive(live);
    return true;
  };
  const settle = async (keys: string[]): Promise<void> => {
    await link.until(() => keys.every((key) => comparisons.get(key)?.caughtUp ?? true));
    for (const key of keys) {
      comparisons.get(key)?.conclude(link.silence);
      comparisons.delete(key);
    }
  };

  await link.open(connection, true);
  for (const recorded of frames) {
    if (recorded.from !== "client" || recorded.frame.isResponse || !REPEATED.includes(recorded.message?.name ?? ""))
      continue;
    const request = dissect(recorded.frame, recorded.context);
    const vbucket = request.frame.vbucketOrStatus;
    const key = keyOf(vbucket, request.streamId ?? numberOf(request.fields.sid));
    const stream = streamOfRequest.get(recorded.number);
    if (stream || request.name === "close_stream") await settle([key]);
    if (stream) comparisons.set(key, new Comparison(stream, byStream.get(stream) ?? [], played));
    if (request.key === "connection_buffer_size") acknowledging = Number(request.fields.value) > 0;
    const subject = request.name === "control" ? `control ${request.key}` : `${request.name} for vBucket ${vbucket}`;
    const answer = answers.get(recorded);
    const live = await link.ask(recorded.frame.raw());
    played.requests++;
    if (!live && !answer) continue;
    if (!live) throw new Divergence(answer?.number ?? recorded.number, `${subject} got no answer: ${link.silence}`);
    if (stream && live.frame.vbucketOrStatus !== Status.success) comparisons.delete(key);
    const expected = answer && describeAnswer(dissect(answer.frame, answer.context));
    if (answer && expected !== describeAnswer(live))
      played.differences.push({
        frame: answer.number,
        text: `${subject}: recorded ${expected}, but the node answered ${errorContext(live.fields) ? answerText(live) : describeAnswer(live)}`,
      });
  }
  await settle([...comparisons.keys()]);
}
