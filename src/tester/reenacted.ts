// A recorded incident as a scenario. The re-enactment plays itself; this follows it, and keeps track of the documents.
import { dissect } from "../../dissectors/dissect.ts";
import { systemClock } from "../base/clock.ts";
import { sum } from "../base/collections.ts";
import { MAX_TEST_SILENCE_MS } from "../base/limits.ts";
import type { RecordedSession } from "../replay/recorded-session.ts";
import { reenactment } from "../replay/reenact/reenact.ts";
import { digestOfDocument } from "./delivery.ts";
import type { Scenario } from "./scenarios.ts";
import { Failure, type TestBed } from "./stage.ts";

const CHANGES = ["mutation", "deletion", "expiration"];
/** After these a sound connector may leave the vBucket alone, so no more of it is judged. */
const FINAL_ENDS = ["filter_empty", "privileges_lost"];

/** Notes the versions that are new in the default collection, and those that have gone. */
function takeStock(stage: TestBed): void {
  const name = (key: string, vbucket: number, seqno: number, digest: string) => `${vbucket} ${seqno} ${digest} ${key}`;
  const all = [...stage.versions.values()].flat().filter(({ takenBack }) => !takenBack);
  const gone = new Map(all.map((each) => [name(each.key, each.vbucket, each.seqno, each.digest), each]));
  const due = new Map<number, number>();
  for (const history of stage.cluster.vbuckets) {
    const streams = stage.analysis.model.subscriptionsOf(history.id).flatMap(({ latest }) => latest ?? []);
    if (streams.some(({ endReason }) => FINAL_ENDS.includes(endReason ?? ""))) continue;
    // Even with nothing left in it, a stream that the connector once had must come back.
    if (streams.length > 0) due.set(history.id, 0);
    for (const item of history.items()) {
      const { name: message, key, collection, fields } = dissect(item.frame, item.context);
      const [vbucket, seqno] = [history.id, Number(item.seqno)];
      due.set(vbucket, Math.min(seqno, Number(history.heldAt ?? seqno)));
      if (key === null || collection || !CHANGES.includes(message)) continue;
      const digest = digestOfDocument(message === "mutation" ? String(fields.value ?? "") : null);
      if (!gone.delete(name(key, vbucket, seqno, digest))) stage.note({ key, vbucket, seqno, digest });
    }
  }
  for (const version of gone.values()) version.takenBack = true;
  stage.due.clear();
  for (const [vbucket, seqno] of due) stage.due.set(vbucket, seqno);
}

/** `tell` is given each recorded step as it is played. */
export function reenacted(session: RecordedSession, tell: (line: string) => void): Scenario {
  const { analysis } = session;
  let linesTold = 0;
  let beforeStep = (): void => {};
  const { cluster, plan, isOver } = reenactment(session, systemClock, (line) => {
    beforeStep();
    linesTold++;
    tell(line);
  });
  const silenceMs = Math.min(MAX_TEST_SILENCE_MS, (analysis.lastTime - (analysis.startTime ?? 0)) / 1000);

  async function follow(stage: TestBed): Promise<void> {
    beforeStep = () => takeStock(stage);
    while (!isOver()) {
      const toldBefore = linesTold;
      takeStock(stage);
      const vbuckets = [...stage.due.keys()];
      const stuck = (waited: string): Failure => {
        takeStock(stage);
        const late = [...stage.due.keys()].filter((id) => stage.behind(id) > 0);
        if (late.length > 0) return stage.stuck(late, waited);
        return new Failure("stalled", `The connector did not reach the next recorded step in ${waited}.`);
      };
      const left = (): number => (linesTold > toldBefore ? 0 : 1 + sum(vbuckets.map((id) => stage.behind(id))));
      await stage.demand(left, stuck, silenceMs);
    }
    await stage.takenIn();
    takeStock(stage);
  }

  async function start(stage: TestBed): Promise<void> {
    takeStock(stage);
    await stage.start();
    await stage.demand(
      () => Number(stage.analysis.model.streams.size === 0),
      (waited) => stage.stuck([], waited),
    );
    await follow(stage);
  }

  const steps = [{ text: "Start the command, and play the recorded failures", play: start }];
  return { name: "reenact", cluster, steps, notes: plan };
}
