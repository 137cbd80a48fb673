// Streams that a fault has ended or refused. The consumer is told that the producer did so, and the producer that
// the consumer closed the stream, so that both agree and the vBucket can be requested again.
import { Op, Status } from "../../dissectors/codes.ts";
import { dissect } from "../../dissectors/dissect.ts";
import { encodeFrame } from "../../dissectors/encode.ts";
import type { Frame } from "../../dissectors/frame.ts";
import { flowCharge } from "../../dissectors/hot-fields.ts";
import { streamIdOf } from "../../dissectors/parts/framing-extras.ts";
import { numberOf } from "../../dissectors/schema.ts";
import { MAX_PENDING_REQUESTS } from "../base/limits.ts";
import type { SeenFrame } from "../wire/decoder.ts";

/** Marks the proxy's own requests, whose replies go no further. */
export const OUR_OPAQUE = 0xdc9_fa17;

export interface StreamName {
  vbucket: number;
  streamId: number | null;
  opaque: number;
}

const streamOf = (frame: Frame, streamId = streamIdOf(frame)): StreamName => ({
  vbucket: frame.vbucketOrStatus,
  streamId: streamId || null,
  opaque: frame.opaque,
});
const keyOf = ({ vbucket, streamId, opaque }: StreamName): string => `${vbucket}/${streamId}/${opaque}`;

export class EndedStreams {
  private readonly ended = new Set<string>();
  /** Unanswered Stream Requests, since a reply does not name its stream. */
  private readonly requests: StreamName[] = [];

  constructor(private readonly tellProducer: (bytes: Buffer) => void) {}

  asked({ frame, context }: SeenFrame): void {
    if (frame.opcode !== Op.stream_request) return;
    const stream = streamOf(frame, numberOf(dissect(frame, context).fields.sid));
    if (this.requests.push(stream) > MAX_PENDING_REQUESTS) this.requests.shift();
  }

  /** Returns the stream that a frame from the producer opens, if any. */
  openedBy({ isResponse, opcode, opaque, vbucketOrStatus }: Frame): StreamName | undefined {
    if (opcode !== Op.stream_request || !isResponse) return undefined;
    const at = this.requests.findIndex((request) => request.opaque === opaque);
    const [stream] = at < 0 ? [] : this.requests.splice(at, 1);
    if (!stream || vbucketOrStatus !== Status.success) return undefined;
    // The consumer may use the opaque of an ended stream for the next one.
    this.ended.delete(keyOf(stream));
    return stream;
  }

  close(stream: StreamName): void {
    this.ended.add(keyOf(stream));
    this.tellProducer(encodeFrame("close_stream", { ...stream, opaque: OUR_OPAQUE }));
  }

  /** Returns the Stream End to send in the place of a message of that stream. */
  end(frame: Frame, reason: number): Buffer {
    const streamEnd = encodeFrame("stream_end", { ...streamOf(frame), fields: { reason } });
    if (frame.opcode === Op.stream_end) return streamEnd;
    this.close(streamOf(frame));
    this.acknowledge(flowCharge(frame) - streamEnd.length);
    return streamEnd;
  }

  /** Whether a producer's message on a stream belongs to one that its consumer does not have. */
  swallows(frame: Frame): boolean {
    if (this.ended.size === 0) return false;
    const key = keyOf(streamOf(frame));
    if (!this.ended.has(key)) return false;
    if (frame.opcode === Op.stream_end) this.ended.delete(key);
    this.acknowledge(flowCharge(frame));
    return true;
  }

  /** The consumer cannot acknowledge what it never gets, and the window would shrink for good. */
  private acknowledge(bytes: number): void {
    if (bytes > 0) this.tellProducer(encodeFrame("buffer_ack", { opaque: OUR_OPAQUE, fields: { bytes } }));
  }
}
