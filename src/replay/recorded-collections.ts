// The collections of a recording that did not see them created. Clients drop the items of one that they were never told of.
import { MarkerFlag, Op, Status } from "../../dissectors/codes.ts";
import { dissect } from "../../dissectors/dissect.ts";
import type { Frame } from "../../dissectors/frame.ts";
import { jsonObjectIn } from "../../dissectors/parts/json.ts";
import { type Fields, numberOf, recordsOf, textOf } from "../../dissectors/schema.ts";
import { Joined, type Series } from "../base/series.ts";
import { creationItems, type Manifest } from "../simulator/cluster/manifest.ts";
import { collectionOf, type HeldSnapshot, itemsOf } from "../simulator/cluster/snapshot.ts";
import type { RecordedFrame } from "./recorded-frames.ts";

const HEX = /^[\da-f]{1,16}$/i;
const idOf = ({ uid }: Fields): number => (HEX.test(textOf(uid)) ? Number.parseInt(textOf(uid), 16) >>> 0 : 0);

function learnWhole(manifest: Manifest, frame: Frame): void {
  const whole = jsonObjectIn(frame);
  if (!whole || !HEX.test(textOf(whole.uid))) return;
  const uid = BigInt(`0x${textOf(whole.uid)}`);
  if (uid > manifest.uid) manifest.uid = uid;
  for (const scope of recordsOf(whole.scopes)) {
    if (idOf(scope) > 0) manifest.scopes.set(idOf(scope), textOf(scope.name));
    for (const each of recordsOf(scope.collections))
      if (idOf(each) > 0) manifest.addCollection(idOf(each), textOf(each.name), idOf(scope));
  }
}

/** From manifests and system events. A collection that only its items reveal gets a made-up name. */
export function learnCollections(manifest: Manifest, frames: Iterable<RecordedFrame>): void {
  for (const recorded of frames) {
    const { frame, context, message } = recorded;
    const { opcode, isResponse } = frame;
    if (opcode === Op.system_event && !isResponse) manifest.learn(dissect(frame, context));
    else if (message?.name === "get_collections_manifest" && isResponse && frame.vbucketOrStatus === Status.success)
      learnWhole(manifest, frame);
    const id = message?.item && recorded.stream ? collectionOf(recorded) : null;
    if (id !== null && !manifest.collections.has(id)) manifest.addCollection(id, `collection-${id.toString(16)}`, 0);
  }
}

/** Puts the missing system events at the lowest seqnos, which a resumed or late recording leaves free. */
export function withCollectionEvents(snapshots: Series<HeldSnapshot>, manifest: Manifest): Series<HeldSnapshot> {
  if (manifest.collections.size === 1) return snapshots;
  const [told, scopes] = [new Set([0]), new Set<number>()];
  const untold: number[] = [];
  const scopeOf = (id: number) => manifest.collections.get(id)?.scope;
  for (const item of itemsOf(snapshots)) {
    const id = collectionOf(item);
    if (id === null) {
      const { fields } = dissect(item.frame, item.context);
      if (fields.event === "begin_collection") told.add(numberOf(fields.collection_id));
      if (fields.event === "create_scope" && !untold.some((each) => scopeOf(each) === fields.scope_id))
        scopes.add(numberOf(fields.scope_id));
    }
    if (id === null || told.has(id) || scopeOf(id) === undefined) continue;
    untold.push(id);
    told.add(id);
  }
  const [first] = itemsOf(snapshots);
  const room = Math.max(0, Number(first?.seqno ?? 0) - 1);
  const made = creationItems(manifest, untold, scopes).slice(0, room);
  if (made.length === 0) return snapshots;
  return new Joined<HeldSnapshot>(
    [{ start: 0, end: made.length, flags: MarkerFlag.disk, time: null, items: () => made }],
    snapshots,
  );
}
