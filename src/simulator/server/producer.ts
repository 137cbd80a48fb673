// A stand-in for a data node on one client's connection. It is a stream, so the proxy can sit in
// front of it and lend it faults, recording and the UI.

import { Duplex } from "node:stream";
import { Datatype, OpenFlag, Status, StreamFlag } from "../../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../../dissectors/dissect.ts";
import { bareReply, encodeFrame } from "../../../dissectors/encode.ts";
import type { Frame } from "../../../dissectors/frame.ts";
import { FrameParser } from "../../../dissectors/framing/frame-parser.ts";
import { hex } from "../../../dissectors/integers.ts";
import { type Fields, listOf, numberOf, textOf } from "../../../dissectors/schema.ts";
import { readStreamRequest } from "../../analysis/rules/requests.ts";
import { MAX_TIMER_MS } from "../../base/limits.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Link } from "../cluster/link.ts";
import { answerDocumentRequest, isDocumentRequest } from "./document-requests.ts";
import { beginsHttp, type HttpRoutes, httpConnection } from "./http.ts";
import { answerQuestion, failoverLogFields, notMyVbucket, reply } from "./node-answers.ts";
import { type Credentials, Login, passwordAdvice } from "./sasl.ts";
import { StreamSender } from "./sender.ts";
import { malformedStatus, refusal, strictRefusal } from "./stream-refusals.ts";
import { streamScript } from "./stream-script.ts";
import { Terms } from "./terms.ts";
import { Translator } from "./translator.ts";

export interface ServingOptions {
  /** 1 is the recorded pace; Infinity is as fast as the client reads. */
  speed: number;
  credentials?: Credentials;
  /** Something that the user should know. */
  notify?(message: string): void;
  /** How the user gives credentials, if not on the command line. */
  passwordHint?: string;
  /** Also does what a real node does where that would break a released use. Otherwise those cases get a notice. */
  strict?: boolean;
  routes?: HttpRoutes;
}

/** Answers that a client leaves unread before we stop taking its requests. */
const MAX_UNREAD_BYTES = 4 * 1024 * 1024;
const PASSWORD_HINT = "set DCPSCOPE_PASSWORD and add --user NAME";
const MAX_UNSAID = 8192;

export class NodeConnection extends Duplex implements Link {
  mayPollPersistence = false;
  pollsPersistence = false;
  drivesCluster = false;
  name: string | null = null;
  private readonly terms = new Terms();
  private readonly login: Login;
  private readonly sender: StreamSender;
  private readonly parser: FrameParser;
  private bucketName: string;
  private takeNextWrite: (() => void) | null = null;
  private over = false;
  /** What would have been said during a silence; null outside one. */
  private unsaid: Buffer[] | null = null;
  private silenceTimer: NodeJS.Timeout | undefined;
  private idleTimer: NodeJS.Timeout | undefined;
  /** Undefined until the first bytes show whether they are HTTP. */
  private http: Duplex | null | undefined;
  private mapDue = false;

  /** `host` is where the client reached us. */
  constructor(
    private readonly cluster: Cluster,
    readonly node: number,
    private readonly host: string,
    private readonly options: ServingOptions,
  ) {
    super({ readableHighWaterMark: 256 * 1024 });
    this.bucketName = cluster.bucket;
    this.login = new Login(options.credentials, cluster.random);
    this.sender = new StreamSender(this.terms, options.speed, cluster, this, (bytes) => this.say(bytes));
    // Like a real node, it hangs up on bytes that are not frames.
    this.parser = new FrameParser(
      { frame: (frame) => this.receive(frame), unparsed: () => this.destroy() },
      { resynchronise: false },
    );
    cluster.links.add(this);
  }

  get isDcp(): boolean {
    return this.terms.openFlags !== null;
  }

  get awaitsNoop(): boolean {
    return this.sender.noopUnanswered;
  }

  noop(): void {
    this.sender.noop();
  }

  cut(): void {
    if (this.over) return;
    this.leave();
    this.push(null);
  }

  silence(micros: number): void {
    clearTimeout(this.silenceTimer);
    const { unsaid } = this;
    if (micros > 0) {
      this.unsaid ??= [];
      this.sender.hold();
      if (micros / 1000 <= MAX_TIMER_MS) this.silenceTimer = setTimeout(() => this.silence(0), micros / 1000);
    } else if (unsaid) {
      this.unsaid = null;
      if (unsaid.length > 0) this.say(Buffer.concat(unsaid));
      this.goOn();
    }
  }

  /** Several changes in a row are announced as one, ahead of the Stream Ends that they cause. */
  mapChanged(): void {
    if (this.mapDue || !this.terms.has("cluster_map_notifications")) return;
    this.mapDue = true;
    queueMicrotask(() => {
      this.mapDue = false;
      const fields = { revision: this.cluster.revision, cluster_map: this.clusterMap() };
      this.say(encodeFrame("cluster_map_changed", { key: this.bucketName, datatype: Datatype.json, fields }));
    });
  }

  private say(bytes: Buffer): boolean {
    this.unsaid?.push(bytes);
    return !this.over && !this.unsaid && this.push(bytes);
  }

  private goOn(): void {
    if (this.unsaid) return;
    const done = this.takeNextWrite;
    this.takeNextWrite = null;
    done?.();
    this.http?.resume();
    this.sender.resume();
  }

  /** With noops on, a node hangs up on a client that says nothing at all. Our own silence gives it nothing to answer. */
  private restartIdleTimer(): void {
    clearTimeout(this.idleTimer);
    if (this.over || this.terms.noopMs === null) return;
    this.idleTimer = setTimeout(() => (this.unsaid ? this.restartIdleTimer() : this.cut()), this.cluster.idleTimeoutMs);
  }

  private clientLeft(): void {
    const { notify, credentials, passwordHint = PASSWORD_HINT } = this.options;
    if (!this.over && !this.isDcp && this.login.gaveUp)
      notify?.(passwordAdvice(credentials !== undefined, passwordHint));
  }

  private leave(): void {
    this.over = true;
    this.http?.destroy();
    clearTimeout(this.idleTimer);
    clearTimeout(this.silenceTimer);
    this.sender.stop();
    this.cluster.links.delete(this);
    this.cluster.changed();
  }

  override _write(bytes: Buffer, _encoding: string, done: (error?: Error) => void): void {
    if (this.http === undefined) this.http = beginsHttp(bytes) ? this.serveHttp() : null;
    if (this.http) {
      this.http.write(bytes, () => done());
      return;
    }
    // Later, so that whoever wrote the request has noted it before the answer comes.
    queueMicrotask(() => {
      try {
        this.parser.push(bytes);
        this.restartIdleTimer();
        this.sender.pump();
      } catch (error) {
        done(error instanceof Error ? error : new Error(String(error)));
        return;
      }
      if (this.readableLength > MAX_UNREAD_BYTES || (this.unsaid?.length ?? 0) > MAX_UNSAID) this.takeNextWrite = done;
      else done();
    });
  }

  override _read(): void {
    setImmediate(() => this.goOn());
  }

  override _final(done: () => void): void {
    this.clientLeft();
    this.cut();
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.clientLeft();
    this.leave();
    done(error);
  }

  /** The data port is the management port too. */
  private serveHttp(): Duplex {
    const { cluster, node, host } = this;
    const http = httpConnection({
      bucket: cluster.bucket,
      map: (bucket) => cluster.map({ node, host, bucket }),
      manifest: () => cluster.manifest.json(),
      refused: (what) => this.tellRefused(what),
      routes: async (request) => {
        // Before the answer, since the route itself may cut.
        this.drivesCluster = true;
        const answer = await this.options.routes?.(request);
        this.drivesCluster = answer !== undefined;
        return answer;
      },
      onMapChange: (listener) => cluster.onMapChange(listener),
    });
    return http
      .on("data", (bytes: Buffer) => this.say(bytes) || http.pause())
      .on("end", () => this.cut())
      .on("error", () => this.cut());
  }

  private receive(frame: Frame): void {
    if (this.over) return;
    const request = dissect(frame, { dialect: "dcp", collections: this.terms.has("collections") }, true);
    if (frame.isResponse) {
      this.sender.answer(frame, request.name);
      return;
    }
    this.pollsPersistence ||= request.name === "observe_seqno";
    this.mayPollPersistence ||= this.pollsPersistence || request.name === "get_failover_log";
    const answer =
      this.cluster.intercepted(request) ??
      (request.problems.length > 0 ? bareReply(frame, malformedStatus(request)) : this.answer(request));
    if (answer) this.say(answer);
  }

  private answer(request: Dissection): Buffer | null {
    const { terms, sender, login } = this;
    const { name, key, fields, frame } = request;
    switch (name) {
      case "hello":
        return reply(request, { features: terms.grant(listOf(fields.features).map(textOf)) });
      case "sasl_list_mechanisms":
        return reply(request, { mechanisms: login.mechanisms() });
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
        return bareReply(frame, this.open(key ?? "", numberOf(fields.flags)));
      case "control": {
        const status = terms.control(key ?? "", textOf(fields.value));
        sender.retune();
        return bareReply(frame, status);
      }
      case "stream_request":
        return this.requestStream(request);
      case "close_stream":
        return bareReply(frame, this.closeStream(frame.vbucketOrStatus, request.streamId ?? 0));
      case "buffer_ack":
        sender.acknowledge(numberOf(fields.bytes));
        return null;
      case "seqno_acknowledged":
        return null;
      default:
        return isDocumentRequest(request)
          ? this.answerForDocument(request)
          : (answerQuestion(request, this.cluster, this.node, terms, () => this.clusterMap()) ?? this.refuse(request));
    }
  }

  private answerForDocument(request: Dissection): Buffer {
    const { cluster } = this;
    if (!cluster.vbuckets[request.frame.vbucketOrStatus]?.isActiveOn(this.node))
      return notMyVbucket(request, this.clusterMap());
    return answerDocumentRequest(request, cluster, this.terms, (what) => this.tellRefused(what));
  }

  private refuse({ frame, message }: Dissection): Buffer {
    this.tellRefused(`${message?.name ?? "an unknown command"} (${hex(frame.opcode)})`);
    return bareReply(frame, message ? Status.not_supported : Status.unknown_command);
  }

  private tellRefused(what: string): void {
    this.options.notify?.(`A client sent ${what}. The simulated cluster does not serve that, and refused it.`);
  }

  private clusterMap(): Fields {
    return this.cluster.map({ node: this.node, host: this.host, bucket: this.bucketName });
  }

  private open(name: string, flags: number): number {
    if (this.terms.openFlags !== null) return Status.invalid;
    if (!(flags & OpenFlag.producer)) return Status.not_supported;
    this.terms.openFlags = flags;
    const namesakes = [...this.cluster.links].filter((link) => link.node === this.node && link.name === name);
    this.name = name;
    if (namesakes.length === 0) return Status.success;
    const { strict, notify } = this.options;
    const outcome = strict
      ? "The older one was closed, as on a real node."
      : "Both stay open, but a real node closes the older one.";
    notify?.(`A client opened a connection with the same name as another connection to that node. ${outcome}`);
    if (strict) for (const link of namesakes) link.cut();
    return Status.success;
  }

  private closeStream(vbucket: number, streamId: number): number {
    if (this.terms.enabled("enable_stream_id") !== (streamId !== 0)) return Status.invalid_stream_id;
    if (this.sender.close({ vbucket, streamId })) return Status.success;
    return this.sender.streams(vbucket) ? Status.invalid_stream_id : Status.not_found;
  }

  private requestStream(dissection: Dissection): Buffer {
    const { cluster, node, terms, sender } = this;
    const { frame, fields } = dissection;
    const asked = readStreamRequest(dissection);
    const history = cluster.vbuckets[asked.vbucket];
    const needsActive = asked.flags & (StreamFlag.active_only | StreamFlag.takeover);
    if (!history?.isOn(node) || (needsActive && !history.isActiveOn(node)))
      return notMyVbucket(dissection, this.clusterMap());
    const request = history.resolved(asked);
    const status =
      refusal(request, frame.valueLength > 0 ? fields : null, terms) ?? (sender.has(request) ? Status.exists : null);
    if (status !== null) return bareReply(frame, status);
    const strictly = strictRefusal(fields, terms, cluster.manifest);
    if (strictly) {
      const { strict, notify } = this.options;
      notify?.(
        `${strictly.what}. ${strict ? "It was refused, as on a real node." : "It was served, but a real node refuses it."}`,
      );
      if (strict) return bareReply(frame, strictly.status);
    }
    const { start } = request;
    const translator = new Translator(cluster.manifest, terms, fields, start);
    const rollback = history.rollbackFor(request, request.filter ? (collection) => translator.wants(collection) : null);
    if (rollback !== null) return reply(dissection, { rollback_seqno: rollback }, Status.rollback);
    sender.start(
      { vbucket: request.vbucket, streamId: request.streamId, opaque: frame.opaque },
      start,
      streamScript(history, request, translator, terms),
    );
    return reply(dissection, failoverLogFields(history));
  }
}
