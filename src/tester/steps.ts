// The steps that scenarios are made of. Each chooses all that it will do when it is made, so a seed fixes it.
import { createHash } from "node:crypto";
import { MAX_TEST_BACKFILL_BYTES } from "../base/limits.ts";
import { byteSize, counted, vbucketList } from "../base/words.ts";
import { sendNoops } from "./noops.ts";
import type { PlannedWrite, TestBed } from "./stage.ts";

export interface ScenarioStep {
  text: string;
  /** The connector has caught up before it begins, and must do so again after it. */
  play(stage: TestBed): void | Promise<void>;
}

export const VBUCKETS = 64;
/** A node sends a rollback as the first, and ends no stream for the other reasons while it should go on. */
export const REOPENING_REASONS = ["state_changed", "disconnected", "too_slow", "backfill_failed"];

/** For a marker to be handled, or a checkpoint to be saved by a timer. Neither shows on the wire. */
const SETTLE_MS = 250;
/** A client that looks for a new map before it asks again has asked within this. */
const ASK_AGAIN_MS = 3000;
const BACKFILL_ITEMS = 2000;
const LARGE_DOCUMENT_BYTES = 5 * 1024 * 1024;

const times = <T>(count: number, make: (index: number) => T): T[] => Array.from({ length: count }, (_, i) => make(i));

/** Text that does not compress. */
const filler = (length: number, salt: string): string =>
  createHash("shake256", { outputLength: Math.ceil(0.75 * length) })
    .update(salt)
    .digest("base64");

export class Steps {
  private draws = 0;
  private keys = 0;
  private values = 0;

  constructor(private readonly seed: number) {}

  /** A whole number from `least` to `most`. */
  draw(least: number, most: number): number {
    const bits = createHash("sha256")
      .update(`${this.seed} ${this.draws++}`)
      .digest()
      .readUInt32BE();
    return least + (bits % (most - least + 1));
  }

  private vbuckets(count: number): number[] {
    const chosen = new Set<number>();
    while (chosen.size < count) chosen.add(this.draw(0, VBUCKETS - 1));
    return [...chosen];
  }

  /** No two values are alike, so a line of output names one version. */
  private set(key: string, bytes = 0): PlannedWrite {
    const change = ++this.values;
    return { key, value: { change, text: bytes > 0 ? filler(bytes, key) : `Größe № ${change}` } };
  }

  private newKeys({ cluster }: TestBed, vbucket: number, count: number): string[] {
    const keys: string[] = [];
    while (keys.length < count) {
      const key = `doc-${++this.keys}`;
      if (cluster.documents.vbucketOf(Buffer.from(key)) === vbucket) keys.push(key);
    }
    return keys;
  }

  /** Writes one snapshot of new keys, and returns them. */
  private add(stage: TestBed, vbucket: number, count: number): string[] {
    const keys = this.newKeys(stage, vbucket, count);
    stage.write(keys.map((key) => this.set(key)));
    return keys;
  }

  /** Sends a snapshot only as far as `items`, interrupts it, and writes some more. */
  private async inSnapshot(stage: TestBed, id: number, items: number, interrupt: () => unknown): Promise<void> {
    // A stream's first marker repeats the range that was asked for, which would hide a wrong checkpoint.
    this.add(stage, id, 1);
    await stage.sent();
    const vbucket = stage.cluster.vbucket(id);
    const heldAt = Number(vbucket.highSeqno) + items;
    vbucket.heldAt = heldAt;
    this.add(stage, id, items + 5);
    const isThere = (): boolean =>
      stage.analysis.model
        .subscriptionsOf(id)
        .some(({ latest }) => latest?.live && latest.reached >= heldAt && (latest.snapshot?.end ?? 0) > heldAt);
    await stage.demand(
      () => Number(!isThere()),
      (waited) => stage.stuck([id], waited),
    );
    await stage.whileMoving(sendNoops(stage.cluster));
    await stage.linger(SETTLE_MS);
    await interrupt();
    vbucket.heldAt = null;
    this.add(stage, id, 3);
  }

  start(): ScenarioStep {
    return {
      text: `Start the command, with documents on disk in all ${VBUCKETS} vBuckets`,
      play: (stage) => {
        const keys = times(VBUCKETS, (vbucket) => this.newKeys(stage, vbucket, 2)).flat();
        stage.write(
          keys.map((key) => this.set(key)),
          { fromDisk: true },
        );
        return stage.start();
      },
    };
  }

  writes(): ScenarioStep {
    const vbuckets = this.vbuckets(4);
    return {
      text: `Write, overwrite and delete documents in ${vbucketList(vbuckets)}`,
      play: async (stage) => {
        const keys = vbuckets.flatMap((vbucket) => this.add(stage, vbucket, 6));
        await stage.sent();
        for (const [index, key] of keys.entries()) {
          if (index % 3 === 0) stage.write([this.set(key), this.set(key)]);
          else stage.write([{ key, value: null }]);
          if (index % 3 === 2) stage.write([this.set(key)]);
        }
      },
    };
  }

  noop(): ScenarioStep {
    return { text: "Send a noop, if the connector has asked for noops", play: (stage) => stage.noopAnswered() };
  }

  backfill(): ScenarioStep {
    return {
      text: `Send ${counted(BACKFILL_ITEMS, "document")} from disk, to fill the connector's flow-control window`,
      play: (stage) => {
        const window = Math.max(0, ...stage.analysis.connections.map(({ flow }) => flow.window ?? 0));
        const each = Math.ceil(Math.min(1.25 * window, MAX_TEST_BACKFILL_BYTES) / BACKFILL_ITEMS);
        stage.write(
          times(BACKFILL_ITEMS, () => this.set(`doc-${++this.keys}`, each)),
          { fromDisk: true },
        );
      },
    };
  }

  largeDocument(): ScenarioStep {
    const vbucket = this.draw(0, VBUCKETS - 1);
    return {
      text: `Send a document of ${byteSize(LARGE_DOCUMENT_BYTES)} from disk, among small ones in vBucket ${vbucket}`,
      play: (stage) => {
        const keys = this.newKeys(stage, vbucket, 5);
        stage.write(
          keys.map((key, index) => this.set(key, index === 2 ? LARGE_DOCUMENT_BYTES : 0)),
          { fromDisk: true },
        );
      },
    };
  }

  /** All at once, since a client may back off for seconds before it reopens a stream. */
  streamEnds(reasons: string[]): ScenarioStep {
    const ends = this.vbuckets(reasons.length).map((vbucket, index) => ({ vbucket, reason: reasons[index] ?? "" }));
    return {
      text: `End the stream of ${ends.map(({ vbucket, reason }) => `vBucket ${vbucket} with ${reason}`).join(", ")}`,
      play: (stage) => {
        for (const { vbucket, reason } of ends) {
          stage.cluster.endStream(vbucket, reason);
          this.add(stage, vbucket, 3);
        }
      },
    };
  }

  move(): ScenarioStep {
    const vbuckets = this.vbuckets(6);
    return {
      text: `Move ${vbucketList(vbuckets)} to the other node, and leave replicas behind`,
      play: (stage) => {
        for (const id of vbuckets) {
          stage.cluster.move(id, otherNode(stage, id), { keepReplica: true });
          this.add(stage, id, 3);
        }
      },
    };
  }

  noActiveCopy(): ScenarioStep {
    const id = this.draw(0, VBUCKETS - 1);
    return {
      text: `Leave vBucket ${id} with no active copy and the map unchanged, as in a takeover. Then activate it on the other node`,
      play: async (stage) => {
        const { cluster, analysis } = stage;
        const [node, since] = [otherNode(stage, id), cluster.clock()];
        cluster.beginTakeover(id);
        const hasNoticed = (): boolean => analysis.model.subscriptionsOf(id).some(({ lastAsked }) => lastAsked > since);
        await stage.whileMoving(() => Number(!hasNoticed()), ASK_AGAIN_MS);
        await stage.linger(SETTLE_MS);
        cluster.move(id, node);
        this.add(stage, id, 3);
      },
    };
  }

  cut(items: number): ScenarioStep {
    const id = this.draw(0, VBUCKETS - 1);
    const where = items === 0 ? "straight after a marker" : `${counted(items, "item")} into a snapshot`;
    return {
      text: `Close the connection ${where} of vBucket ${id}`,
      play: (stage) =>
        this.inSnapshot(stage, id, items, () => {
          for (const { link } of stage.cluster.feedsOf(id)) link.cut();
        }),
    };
  }

  /** The second step shows whether the connector has taken the new UUID. */
  failover(): ScenarioStep[] {
    const [id, kept, lost] = [this.draw(0, VBUCKETS - 1), this.draw(1, 4), this.draw(2, 5)];
    const failOver = async (stage: TestBed): Promise<void> => {
      const older = this.add(stage, id, 1);
      const before = Number(stage.cluster.vbucket(id).highSeqno);
      stage.write([...this.newKeys(stage, id, kept + lost - 1), ...older].map((key) => this.set(key)));
      await stage.sent();
      await stage.takenIn();
      // The connector's own checkpoints may have taken seqnos too.
      const seqnosLost = Number(stage.cluster.vbucket(id).highSeqno) - before - kept;
      stage.failover(id, before + kept, otherNode(stage, id));
      this.add(stage, id, seqnosLost + 3);
    };
    const resume = (stage: TestBed): void => {
      stage.cluster.endStream(id, "state_changed");
      this.add(stage, id, 2);
    };
    return [
      {
        text: `Fail over vBucket ${id} and lose ${lost} changes of its last snapshot. Then write new keys that reuse their seqnos`,
        play: failOver,
      },
      { text: `End the stream of vBucket ${id}, so that the connector resumes on the new history`, play: resume },
    ];
  }

  purge(): ScenarioStep {
    const id = this.draw(0, VBUCKETS - 1);
    return {
      text: `End the stream of vBucket ${id}, and purge past its checkpoint`,
      play: async (stage) => {
        const keys = this.add(stage, id, 4);
        await stage.sent();
        await stage.takenIn();
        stage.cluster.endStream(id, "too_slow");
        stage.write(keys.map((key, index) => (index < 2 ? this.set(key) : { key, value: null })));
        const lastDeletion = stage.cluster.vbucket(id).highSeqno;
        this.add(stage, id, 3);
        stage.cluster.purge(id, lastDeletion);
      },
    };
  }

  restart(): ScenarioStep {
    const [id = 0, ...others] = this.vbuckets(4);
    const items = this.draw(2, 6);
    return {
      text: `Kill the command ${items} items into a snapshot of vBucket ${id}. Then write more documents, and start the command again`,
      play: async (stage) => {
        const keys = others.flatMap((vbucket) => this.add(stage, vbucket, 2));
        await this.inSnapshot(stage, id, items, () => stage.kill());
        stage.write(keys.map((key, index) => (index % 2 === 0 ? this.set(key) : { key, value: null })));
        for (const vbucket of others) this.add(stage, vbucket, 2);
        await stage.start();
      },
    };
  }
}

const otherNode = ({ cluster }: TestBed, id: number): number => (cluster.vbucket(id).owner + 1) % cluster.nodes.length;
