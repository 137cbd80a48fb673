// Plays a recorded producer into a consumer node. A node that holds other data refuses the items yet
// obeys the state changes, so this stops at the first thing that differs from the recording.
import { Op, Status } from "../../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../../dissectors/dissect.ts";
import { bareReply, encodeFrame, withOpaque } from "../../../dissectors/encode.ts";
import { flowCharge } from "../../../dissectors/hot-fields.ts";
import { numberOf } from "../../../dissectors/schema.ts";
import type { Connection } from "../../analysis/model/connection.ts";
import type { StreamRequest } from "../../analysis/model/stream.ts";
import { readStreamRequest } from "../../analysis/rules/requests.ts";
import type { RecordedFrame } from "../recorded-frames.ts";
import { answerText, type Played, pairAnswers } from "./answers.ts";
import { Divergence, type NodeLink } from "./node-link.ts";

const COMPARED = ["flags", "start", "end", "uuid", "snapStart", "snapEnd", "filter"] as const;

function differences(recorded: StreamRequest, live: StreamRequest): string[] {
  // From seqno 0 the UUID is whatever the empty vBucket was given.
  const matters = (name: string): boolean => name !== "uuid" || recorded.start !== 0;
  return COMPARED.filter((name) => matters(name) && recorded[name] !== live[name]).map(
    (name) => `${name} ${live[name]} (recorded ${recorded[name]})`,
  );
}

interface LiveStream {
  opaque: number;
  closed: boolean;
  lastFrame: number;
}

export class ProducerPlayer {
  private readonly answers: Map<RecordedFrame, RecordedFrame>;
  /** By the recorded opaque. */
  private readonly streams = new Map<number, LiveStream>();
  private readonly addsUnderWay = new Set<number>();
  private window = 0;
  private outstanding = 0;
  private rejection: Divergence | null = null;

  constructor(
    private readonly link: NodeLink,
    private readonly connection: Connection,
    private readonly frames: RecordedFrame[],
    private readonly played: Played,
  ) {
    this.answers = pairAnswers(frames);
    link.onFrame = (live) => (live.frame.isResponse ? this.noteResponse(live) : this.serve(live));
  }

  async play(finish: () => Promise<void>): Promise<void> {
    const { link, connection } = this;
    await link.open(connection, false);
    for (const recorded of this.frames) {
      const { frame, from, message, stream } = recorded;
      const name = message?.name;
      if (stream) await this.send(recorded);
      else if (!frame.isResponse && name === "stream_request") await this.openStream(recorded);
      else if (!frame.isResponse && name === "close_stream") await this.closeStream(recorded);
      else if (
        frame.isResponse &&
        from === connection.consumer &&
        (name === "snapshot_marker" || name === "set_vbucket_state")
      )
        await this.awaitAnswer(recorded);
      this.stopIfRejected();
    }
    await finish().finally(() => this.stopIfRejected());
  }

  private stopIfRejected(): void {
    if (this.rejection) throw this.rejection;
  }

  /** Everything but a Stream Request is answered at once. */
  private serve(live: Dissection): boolean {
    const { name, frame, key, fields } = live;
    if (name === "stream_request") return false;
    if (name === "buffer_ack") this.outstanding -= numberOf(fields.bytes);
    if (key === "connection_buffer_size") this.window = Number(fields.value);
    // Agreeing to a control that the recorded producer did not would make the node expect other messages.
    const agreed = key === "connection_buffer_size" || this.connection.handshake.controls.has(key ?? "");
    if (name === "control") this.link.send(bareReply(frame, agreed ? Status.success : Status.invalid));
    else if (name !== "buffer_ack" && name !== "seqno_acknowledged")
      this.link.send(bareReply(frame, name === "get_error_map" ? Status.not_found : Status.not_supported));
    return true;
  }

  private noteResponse(response: Dissection): boolean {
    const { frame, message, name } = response;
    if (!message?.charged || frame.vbucketOrStatus === Status.success) return false;
    const stream = [...this.streams.values()].findLast(({ opaque }) => opaque === frame.opaque);
    if (stream?.closed) return true;
    this.rejection ??= new Divergence(
      stream?.lastFrame ?? 0,
      `the node rejected a ${name}, sent in this frame or shortly before it, with ${answerText(response)}`,
    );
    return true;
  }

  private async openStream(recorded: RecordedFrame): Promise<void> {
    const { link, addsUnderWay } = this;
    const answer = this.answers.get(recorded);
    if (!answer) return;
    const expected = readStreamRequest(dissect(recorded.frame, recorded.context));
    const { vbucket, flags } = expected;
    // After a rollback the node asks again by itself.
    if (!addsUnderWay.has(vbucket))
      link.send(encodeFrame("add_stream", { vbucket, opaque: recorded.number, fields: { flags } }));
    addsUnderWay.add(vbucket);
    const live = await link.take(({ name, frame }) =>
      frame.isResponse ? name === "add_stream" && frame.opaque === recorded.number : frame.vbucketOrStatus === vbucket,
    );
    const stop = (why: string): never => {
      throw new Divergence(recorded.number, `vBucket ${vbucket}: ${why}. Nothing was sent on this stream`);
    };
    if (!live) return stop(`no Stream Request came, as ${link.silence}`);
    if (live.frame.isResponse)
      stop(`the node refused Add Stream with ${answerText(live)}; it must hold the vBucket as a replica`);
    const changed = differences(expected, readStreamRequest(live));
    if (changed.length > 0)
      stop(`the node asked with ${changed.join(", ")}, so it holds other data than the recorded consumer did`);
    this.played.requests++;
    const status = answer.frame.vbucketOrStatus;
    if (status !== Status.rollback) addsUnderWay.delete(vbucket);
    if (status === Status.success)
      this.streams.set(recorded.frame.opaque, { opaque: live.frame.opaque, closed: false, lastFrame: answer.number });
    link.send(withOpaque(answer.frame, live.frame.opaque));
  }

  private async closeStream({ frame, number }: RecordedFrame): Promise<void> {
    const vbucket = frame.vbucketOrStatus;
    const answer = await this.link.ask(encodeFrame("close_stream", { vbucket, opaque: number }));
    if (!answer)
      throw new Divergence(number, `Close Stream for vBucket ${vbucket} got no answer: ${this.link.silence}`);
    const closing = [...this.connection.streams].findLast(
      (stream) => stream.vbucket === vbucket && stream.startFrame < number,
    );
    const stream = closing && this.streams.get(closing.opaque);
    if (stream) stream.closed = true;
  }

  private async send({ frame, number, message }: RecordedFrame): Promise<void> {
    const { link } = this;
    const stream = this.streams.get(frame.opaque);
    if (!stream) return;
    // An objection to the items must be in before a state change makes it matter.
    const heard = frame.opcode !== Op.set_vbucket_state || (await link.answers("noop"));
    const ready = (): boolean =>
      this.rejection !== null || (!link.congested && (this.window === 0 || this.outstanding < this.window));
    if (!heard || link.closed || (!ready() && !(await link.until(ready))))
      throw this.rejection ?? new Divergence(number, `${message?.name} could not be sent: ${link.silence}`);
    this.stopIfRejected();
    if (this.window > 0) this.outstanding += flowCharge(frame);
    if (message?.item) this.played.items++;
    stream.lastFrame = number;
    link.send(withOpaque(frame, stream.opaque));
  }

  private async awaitAnswer({ frame, number, message }: RecordedFrame): Promise<void> {
    const stream = this.streams.get(frame.opaque);
    if (!stream || frame.vbucketOrStatus !== Status.success) return;
    const answered = await this.link.replyTo(frame.opcode, stream.opaque, () => this.rejection !== null);
    if (!answered)
      throw (
        this.rejection ??
        new Divergence(number, `the recorded answer to ${message?.name} never came: ${this.link.silence}`)
      );
  }
}
