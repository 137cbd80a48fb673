// A connection to a real node, for playing one side of a recording to it.
import { Datatype, OpenFlag, Status } from "../../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../../dissectors/dissect.ts";
import { encodeFrame, type FrameSpec } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { FrameParser } from "../../../dissectors/framing/frame-parser.ts";
import { listOf } from "../../../dissectors/schema.ts";
import type { Connection } from "../../analysis/model/connection.ts";
import { UserError } from "../../base/errors.ts";
import { dial, type Peer, type UpstreamTls } from "../../proxy/sockets.ts";
import type { Credentials } from "../../simulator/server/sasl.ts";
import { type Address, formatAddress } from "../../wire/address.ts";
import { answerText } from "./answers.ts";
import { type Ask, logIn } from "./log-in.ts";

export interface NodeOptions {
  target: Address;
  tls?: UpstreamTls;
  credentials?: Credentials;
  /** Fresh random text, for a login. */
  nonce(): string;
  /** In place of the recorded one. */
  bucket?: string;
  /** How long the node may stay silent when something is expected of it. */
  timeoutMs: number;
}

/** Where the node's behaviour left the recording's. */
export class Divergence extends Error {
  constructor(
    readonly frame: number,
    message: string,
  ) {
    super(message);
  }
}

const MAX_NAME_BYTES = 200;
const WRITE_BUFFER_BYTES = 1024 * 1024;

export class NodeLink {
  /** Sees each frame first, and returns true if it has dealt with it. The rest wait to be taken. */
  onFrame: (dissection: Dissection) => boolean = () => false;
  closed = false;
  private collections = false;
  private readonly inbox: Dissection[] = [];
  private wake: () => void = () => {};
  private lastActivity = 0;
  private probes = 0;

  private constructor(
    private readonly peer: Peer,
    private readonly options: NodeOptions,
  ) {
    const receive = (frame: Frame): void => {
      // With its secrets, for the challenge of a login.
      const dissection = dissect(Frame.of(frame.raw()), { dialect: "dcp", collections: this.collections }, true);
      if (dissection.name !== "noop") this.lastActivity++;
      if (!this.onFrame(dissection)) this.inbox.push(dissection);
    };
    const parser = new FrameParser({ frame: receive, unparsed: () => peer.stream.destroy() }, { resynchronise: false });
    const lost = (): void => {
      this.closed = true;
      this.wake();
    };
    peer.stream
      .on("end", lost)
      .on("close", lost)
      .on("drain", () => this.wake());
    peer.stream.on("data", (bytes: Buffer) => {
      parser.push(bytes);
      this.wake();
    });
  }

  static async connect(options: NodeOptions): Promise<NodeLink> {
    return new NodeLink(await dial(options.target, options.tls), options);
  }

  get silence(): string {
    return this.closed
      ? "the node closed the connection"
      : `the node was silent for ${this.options.timeoutMs / 1000} s`;
  }

  get congested(): boolean {
    return this.peer.stream.writableLength > WRITE_BUFFER_BYTES;
  }

  send(bytes: Buffer): void {
    if (this.peer.stream.writable) this.peer.stream.write(bytes);
  }

  /** False if the node closes or goes quiet first. Noops do not count as activity. */
  async until(done: () => boolean): Promise<boolean> {
    let expired = false;
    let seen = this.lastActivity;
    const timer = setTimeout(() => {
      expired = true;
      this.wake();
    }, this.options.timeoutMs);
    while (!done() && !expired && !this.closed) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
      if (seen !== this.lastActivity) timer.refresh();
      seen = this.lastActivity;
    }
    clearTimeout(timer);
    return done();
  }

  /** `unless` stops the wait early. */
  async take(wanted: (dissection: Dissection) => boolean, unless?: () => boolean): Promise<Dissection | undefined> {
    await this.until(() => this.inbox.some(wanted) || unless?.() === true);
    const index = this.inbox.findIndex(wanted);
    return index < 0 ? undefined : this.inbox.splice(index, 1)[0];
  }

  replyTo(opcode: number, opaque: number, unless?: () => boolean): Promise<Dissection | undefined> {
    return this.take(({ frame }) => frame.isResponse && frame.opcode === opcode && frame.opaque === opaque, unless);
  }

  ask(request: Buffer): Promise<Dissection | undefined> {
    const { opcode, opaque } = Frame.of(request);
    this.send(request);
    return this.replyTo(opcode, opaque);
  }

  /** Whether the node answers, with any status. It has then dealt with all that was sent before. */
  async answers(probe: "noop" | "kv_noop"): Promise<boolean> {
    return (await this.ask(encodeFrame(probe, { opaque: ++this.probes }))) !== undefined;
  }

  /** Logs in afresh, then asks for what the recorded connection had. `producer` says what the node is to be. */
  async open(recorded: Connection, producer: boolean): Promise<void> {
    const { credentials, bucket = recorded.bucket } = this.options;
    const advice = credentials ? "" : " (set DCPSCOPE_USER and DCPSCOPE_PASSWORD to log in)";
    const ask: Ask = (name, spec) => this.ask(encodeFrame(name, spec));
    const accepted = (name: string, answer: Dissection | undefined): Dissection => {
      if (answer?.frame.vbucketOrStatus === Status.success) return answer;
      const why = answer
        ? answerText(answer) + (answer.frame.vbucketOrStatus === Status.invalid ? "" : advice)
        : this.silence;
      throw new UserError(`${name} failed on ${formatAddress(this.options.target)}: ${why}`);
    };
    const must = async (name: string, spec: FrameSpec): Promise<Dissection> => accepted(name, await ask(name, spec));
    if (credentials) accepted("sasl_auth", await logIn(ask, credentials, this.options.nonce()));
    const consumerName = producer ? undefined : recorded.handshake.controls.get("consumer_name");
    // A node takes the JSON of a consumer's Open only if that datatype was agreed.
    const features = consumerName
      ? [...new Set([...(recorded.handshake.features ?? []), "json"])]
      : recorded.handshake.features;
    if (features) {
      const granted = await must("hello", { key: "dcpscope", fields: { features } });
      this.collections = listOf(granted.fields.features).includes("collections");
      if (features.includes("collections") && !this.collections)
        throw new UserError("the recording uses collections, and the node does not grant them");
    }
    if (bucket) await must("select_bucket", { key: bucket });
    // Opening under the recorded name would disconnect the real connection that has it.
    const key = Buffer.from(`dcpscope:${recorded.name}`).subarray(0, MAX_NAME_BYTES);
    const flags = ((recorded.handshake.openFlags ?? 0) & ~OpenFlag.producer) | (producer ? OpenFlag.producer : 0);
    const named = consumerName && { datatype: Datatype.json, fields: { flags, consumer_name: consumerName } };
    await must("open", { key, fields: { flags }, ...named });
  }

  close(): void {
    const { stream } = this.peer;
    stream.end(() => stream.destroy());
    setTimeout(() => stream.destroy(), 1000).unref();
  }
}
