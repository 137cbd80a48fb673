// A stand-in for a data node on one client's connection. It is a stream, so the proxy can sit in
// front of it and lend it faults, recording and the UI.

import { Duplex } from "node:stream";
import { OpenFlag, Status } from "../../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../../dissectors/dissect.ts";
import { bareReply } from "../../../dissectors/encode.ts";
import type { Frame } from "../../../dissectors/frame.ts";
import { FrameParser } from "../../../dissectors/framing/frame-parser.ts";
import { type Fields, listOf, numberOf, textOf } from "../../../dissectors/schema.ts";
import { readStreamRequest } from "../../analysis/rules/requests.ts";
import type { Clock } from "../../base/clock.ts";
import type { Address } from "../../wire/address.ts";
import type { Bucket } from "./bucket.ts";
import { answerQuestion, failoverLogFields, reply } from "./node-answers.ts";
import { type Credentials, Login } from "./sasl.ts";
import { Sender } from "./sender.ts";
import { refusal, rollbackSeqno, streamScript } from "./stream-script.ts";
import { Terms } from "./terms.ts";

export interface ProducerOptions {
  /** 1 is the recorded pace; Infinity is as fast as the client reads. */
  speed: number;
  credentials?: Credentials;
  clock: Clock;
  random(size: number): Buffer;
}

/** Answers that a client leaves unread before we stop taking its requests. */
const MAX_UNREAD_BYTES = 4 * 1024 * 1024;

export class ReplayProducer extends Duplex {
  private readonly terms = new Terms();
  private readonly login: Login;
  private readonly sender: Sender;
  private readonly parser: FrameParser;
  private bucketName: string;
  private takeNextWrite: (() => void) | null = null;

  constructor(
    private readonly bucket: Bucket,
    private readonly self: Address,
    options: ProducerOptions,
  ) {
    super({ readableHighWaterMark: 256 * 1024 });
    this.bucketName = bucket.name;
    this.login = new Login(options.credentials, options.random);
    this.sender = new Sender(this.terms, options.speed, options.clock, (bytes) => this.push(bytes));
    // Like a real node, it hangs up on bytes that are not frames.
    this.parser = new FrameParser(
      { frame: (frame) => this.receive(frame), unparsed: () => this.destroy() },
      { resynchronise: false },
    );
  }

  override _write(bytes: Buffer, _encoding: string, done: (error?: Error) => void): void {
    // Later, so that whoever wrote the request has noted it before the answer comes.
    queueMicrotask(() => {
      try {
        this.parser.push(bytes);
        this.sender.pump();
      } catch (error) {
        done(error instanceof Error ? error : new Error(String(error)));
        return;
      }
      if (this.readableLength > MAX_UNREAD_BYTES) this.takeNextWrite = done;
      else done();
    });
  }

  override _read(): void {
    setImmediate(() => {
      const done = this.takeNextWrite;
      this.takeNextWrite = null;
      done?.();
      this.sender.resume();
    });
  }

  override _final(done: () => void): void {
    this.sender.stop();
    this.push(null);
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.sender.stop();
    done(error);
  }

  private receive(frame: Frame): void {
    const request = dissect(frame, { dialect: "dcp", collections: this.terms.has("collections") }, true);
    if (frame.isResponse) {
      this.sender.answer(frame, request.name);
      return;
    }
    const answer = request.problems.length > 0 ? bareReply(frame, Status.invalid) : this.answer(request);
    if (answer) this.push(answer);
  }

  private answer(request: Dissection): Buffer | null {
    const { terms, sender, login } = this;
    const { name, key, fields, frame } = request;
    switch (name) {
      case "hello":
        return reply(request, { features: terms.grant(listOf(fields.features).map(textOf)) });
      case "sasl_list_mechanisms":
        return reply(request, { mechanisms: login.mechanisms });
      case "sasl_auth":
      case "sasl_step": {
        const sent = frame.value().toString();
        const { status, payload = "" } = name === "sasl_auth" ? login.begin(key ?? "", sent) : login.step(sent);
        return reply(request, { payload }, status);
      }
      case "select_bucket":
        this.bucketName = key ?? this.bucketName;
        return reply(request);
      case "open":
        return bareReply(frame, this.open(numberOf(fields.flags)));
      case "control": {
        const status = terms.control(key ?? "", textOf(fields.value));
        sender.retune();
        return bareReply(frame, status);
      }
      case "stream_request":
        return this.requestStream(request);
      case "close_stream":
        if (terms.enabled("enable_stream_id") !== Boolean(request.streamId))
          return bareReply(frame, Status.invalid_stream_id);
        return bareReply(
          frame,
          sender.close({ vbucket: frame.vbucketOrStatus, streamId: request.streamId ?? 0 })
            ? Status.success
            : Status.not_found,
        );
      case "buffer_ack":
        sender.acknowledge(numberOf(fields.bytes));
        return null;
      case "seqno_acknowledged":
        return null;
      default:
        return (
          answerQuestion(request, this.bucket, () => this.clusterMap()) ??
          bareReply(frame, request.message ? Status.not_supported : Status.unknown_command)
        );
    }
  }

  private clusterMap(): Fields {
    return this.bucket.clusterMap(this.bucketName, this.self);
  }

  private open(flags: number): number {
    if (this.terms.openFlags !== null) return Status.invalid;
    if (!(flags & OpenFlag.producer)) return Status.not_supported;
    this.terms.openFlags = flags;
    return Status.success;
  }

  private requestStream(dissection: Dissection): Buffer {
    const { bucket, terms, sender } = this;
    const { frame, fields } = dissection;
    const request = readStreamRequest(dissection);
    const history = bucket.history(request.vbucket);
    if (!history) return reply(dissection, { cluster_map: this.clusterMap() }, Status.not_my_vbucket);
    const status = refusal(request, frame.valueLength > 0, terms) ?? (sender.has(request) ? Status.exists : null);
    if (status !== null) return bareReply(frame, status);
    const rollback = rollbackSeqno(request, history);
    if (rollback !== null) return reply(dissection, { rollback_seqno: rollback }, Status.rollback);
    sender.start(
      { vbucket: request.vbucket, streamId: request.streamId, opaque: frame.opaque },
      streamScript(bucket, history, request, fields, terms),
    );
    return reply(dissection, failoverLogFields(history));
  }
}
