// Streams that a fault has ended. The consumer is told that the producer ended one, and the producer that the
// consumer closed it, so that both agree and the vBucket can be requested again.
import { Op, Status } from "../../dissectors/codes.ts";
import { encodeFrame } from "../../dissectors/encode.ts";
import type { Frame } from "../../dissectors/frame.ts";
import { flowCharge } from "../../dissectors/hot-fields.ts";
import { streamIdOf } from "../../dissectors/parts/framing-extras.ts";

/** Marks our own Close Streams, whose replies go no further. */
const OUR_OPAQUE = 0xdc9_fa17;

const streamOf = (frame: Frame) => ({
  vbucket: frame.vbucketOrStatus,
  streamId: streamIdOf(frame) || null,
  opaque: frame.opaque,
});
const keyOf = (frame: Frame): string => Object.values(streamOf(frame)).join("/");

export class EndedStreams {
  private readonly ended = new Map<string, { opaque: number; closed: boolean }>();
  private readonly closesAwaited: { closed: boolean }[] = [];

  constructor(private readonly tellProducer: (bytes: Buffer) => void) {}

  /** Returns the Stream End to send in the place of a message of that stream. */
  end(frame: Frame, reason: number): Buffer {
    const streamEnd = encodeFrame("stream_end", { ...streamOf(frame), fields: { reason } });
    if (frame.opcode === Op.stream_end) return streamEnd;
    const stream = { opaque: frame.opaque, closed: false };
    this.ended.set(keyOf(frame), stream);
    this.closesAwaited.push(stream);
    this.tellProducer(encodeFrame("close_stream", { ...streamOf(frame), opaque: OUR_OPAQUE }));
    this.acknowledge(flowCharge(frame) - streamEnd.length);
    return streamEnd;
  }

  /** Whether a frame from the producer belongs to a stream that its consumer no longer has. */
  swallows(frame: Frame, charged: boolean): boolean {
    if (this.ended.size + this.closesAwaited.length === 0) return false;
    if (frame.isResponse) return this.swallowsReply(frame);
    if (!charged || !this.ended.has(keyOf(frame))) return false;
    if (frame.opcode === Op.stream_end) this.ended.delete(keyOf(frame));
    this.acknowledge(flowCharge(frame));
    return true;
  }

  private swallowsReply({ opcode, opaque, vbucketOrStatus }: Frame): boolean {
    // The consumer may use the same opaque for the next stream.
    if (opcode === Op.stream_request && vbucketOrStatus === Status.success)
      for (const [key, stream] of this.ended) if (stream.closed && stream.opaque === opaque) this.ended.delete(key);
    const stream = opcode === Op.close_stream && opaque === OUR_OPAQUE && this.closesAwaited.shift();
    if (stream) stream.closed = true;
    return Boolean(stream);
  }

  /** The consumer cannot acknowledge what it never gets, and the window would shrink for good. */
  private acknowledge(bytes: number): void {
    if (bytes > 0) this.tellProducer(encodeFrame("buffer_ack", { fields: { bytes } }));
  }
}
