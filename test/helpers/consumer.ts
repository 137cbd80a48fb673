// A consumer that starts with nothing, and follows maps and checkpoints. Its options give it the faults of recorded ones.
import { connect } from "node:net";
import { onTestFinished } from "vitest";
import { NO_END } from "../../scripts/drivers/dialogue.ts";
import { End } from "./sockets.ts";

const [NOT_MY_VBUCKET, ROLLBACK, ACTIVE_ONLY] = [0x07, 0x23, 0x10];
const RETRY_MS = 20;
const ITEMS = ["mutation", "deletion", "expiration", "system_event"];

export class Consumer {
  /** By vBucket: its checkpoint, the seqnos that it holds, and every item that it was ever sent. */
  readonly vbuckets = new Map();
  readonly rollbacks = [];
  readonly ends = [];
  readonly refusals = [];
  readonly tooLarge = [];
  cuts = 0;
  private readonly nodes = new Map();
  private map;
  private stopped = false;
  private opaques = 0;

  /** Faults: `neverReopens`, `ignoresRollback`, `staysOnNode`, `trustsMarker`, `keepsNoUuid`, `trustsAnyOrder`, `largestValue`; and with a `window`, it never acknowledges.
   * A `filter` is the JSON of its stream requests. */
  constructor(
    private readonly seed,
    vbuckets,
    private readonly options = {},
  ) {
    onTestFinished(() => this.stop());
    for (const id of vbuckets) this.vbuckets.set(id, { id, seqno: 0n, range: [0n, 0n], log: [], held: [], sent: [] });
    for (const state of this.vbuckets.values()) this.open(state).catch(() => {});
  }

  stop() {
    this.stopped = true;
    for (const { end } of this.nodes.values()) end.socket.destroy();
  }

  held = (vbucket) => this.vbuckets.get(vbucket).held;
  sent = (vbucket) => this.vbuckets.get(vbucket).sent.map(({ fields }) => Number(fields.by_seqno));

  private node(port) {
    if (this.nodes.has(port)) return this.nodes.get(port).ready;
    const end = new End(connect({ port, host: "127.0.0.1", noDelay: true }));
    end.onFrame = (frame) => this.receive(end, frame);
    end.socket.on("close", () => {
      this.nodes.delete(port);
      this.cuts++;
      for (const state of this.vbuckets.values()) if (state.end === end) this.reopen(state);
    });
    const { window, controls, features = ["collections"] } = this.options;
    const ready = end
      .open({ features, controls: { ...controls, ...(window && { connection_buffer_size: `${window}` }) } })
      .then(() => end.ask("select_bucket", { key: "default" }))
      .then(() => end.ask("get_cluster_config"))
      .then(({ fields }) => this.learn(fields.cluster_map) ?? end);
    this.nodes.set(port, { end, ready });
    return ready;
  }

  private learn(map) {
    if (map && !(this.map?.rev >= map.rev)) this.map = map;
  }

  private async open(state) {
    if (this.stopped) return;
    if (!this.map) await this.node(this.seed);
    const { serverList, vBucketMap } = this.map.vBucketServerMap;
    if (!this.options.staysOnNode || !state.port)
      state.port = Number(serverList[vBucketMap[state.id][0]].split(":")[1]);
    state.end = await this.node(state.port);
    state.opaque = ++this.opaques;
    const [start, end] = state.range;
    const fields = {
      flags: this.options.staysOnNode ? 0 : ACTIVE_ONLY,
      start_seqno: state.seqno,
      end_seqno: NO_END,
      vbucket_uuid: BigInt(this.options.keepsNoUuid ? 0 : (state.log[0]?.uuid ?? 0)),
      snap_start_seqno: start,
      snap_end_seqno: end,
      ...this.options.filter,
    };
    state.end.send("stream_request", { vbucket: state.id, opaque: state.opaque, fields });
  }

  private reopen(state) {
    state.end = null;
    if (!this.options.neverReopens) setTimeout(() => this.open(state).catch(() => {}), RETRY_MS);
  }

  private receive(end, frame) {
    const { name, fields, response, opaque } = frame;
    if (name === "noop" && !response) return end.reply(frame);
    if (name === "stream_request")
      return this.answered(
        [...this.vbuckets.values()].find((state) => state.opaque === Number(opaque)),
        frame,
      );
    const state = response ? undefined : this.vbuckets.get(frame.vbucket);
    if (!state) return;
    if (name === "stream_end") {
      this.ends.push([state.id, fields.reason]);
      return this.reopen(state);
    }
    if (name === "snapshot_marker") {
      state.marker = [BigInt(fields.start_seqno), BigInt(fields.end_seqno)];
      if (this.options.trustsMarker) state.range = state.marker;
      return;
    }
    if (String(fields.value ?? "").length > this.options.largestValue) {
      this.tooLarge.push(frame);
      end.onFrame = null;
      return end.socket.destroy();
    }
    if (name === "oso_snapshot") state.marker = null;
    const seqno = BigInt(fields.by_seqno ?? 0);
    if (state.marker) {
      state.seqno = seqno;
      state.range = seqno === state.marker[1] ? [seqno, seqno] : state.marker;
    } else {
      if (fields.boundary === "start" || seqno > state.highest) state.highest = seqno;
      if (fields.boundary === "end" || this.options.trustsAnyOrder)
        Object.assign(state, { seqno: state.highest, range: [state.highest, state.highest] });
    }
    if (!ITEMS.includes(name)) return;
    state.held.push(Number(state.seqno));
    state.sent.push(frame);
  }

  private answered(state, { status, fields }) {
    if (status === 0) {
      state.log = fields.failover_log;
      return;
    }
    if (status === NOT_MY_VBUCKET) this.learn(fields.cluster_map);
    if (status === ROLLBACK) this.rollBack(state, BigInt(fields.rollback_seqno));
    else this.refusals.push([state.id, status]);
    this.reopen(state);
  }

  private rollBack(state, seqno) {
    this.rollbacks.push([state.id, Number(state.seqno), Number(seqno)]);
    if (this.options.ignoresRollback) return;
    Object.assign(state, {
      seqno,
      range: [seqno, seqno],
      held: state.held.filter((each) => each <= seqno),
      log: seqno > 0 ? state.log.filter((branch) => BigInt(branch.seqno) <= seqno) : [],
    });
  }
}
