// The scopes and collections of a simulated bucket.
import { encodeFrame } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { bigintOf, type Fields, numberOf, textOf } from "../../../dissectors/schema.ts";
import type { Item } from "./snapshot.ts";

export const DEFAULT_NAME = "_default";

/** Dropped ones stay listed, because their items are still in the history. */
export class Manifest {
  readonly scopes = new Map([[0, DEFAULT_NAME]]);
  readonly collections = new Map([[0, { name: DEFAULT_NAME, scope: 0 }]]);
  uid = 0n;

  addCollection(id: number, name: string, scope: number): void {
    this.collections.set(id, { name, scope });
    if (!this.scopes.has(scope)) this.scopes.set(scope, `scope-${scope.toString(16)}`);
  }

  /** The IDs of those that exist. */
  find(scopeName: string, collectionName?: string): { scope?: number; collection?: number } {
    const scope = [...this.scopes].find(([, name]) => name === scopeName)?.[0];
    const found = [...this.collections].find(([, known]) => known.scope === scope && known.name === collectionName);
    return { scope, collection: found?.[0] };
  }

  pathOf(id: number): string {
    const collection = this.collections.get(id);
    return `${this.scopes.get(collection?.scope ?? 0)}.${collection?.name}`;
  }

  /** Takes in a dissected system event. */
  learn({ key, fields }: { key: string | null; fields: Fields }): void {
    const name = key || textOf(fields.event_name);
    const scope = numberOf(fields.scope_id);
    if (bigintOf(fields.manifest_uid) > this.uid) this.uid = bigintOf(fields.manifest_uid);
    if (fields.event === "create_scope") this.scopes.set(scope, name);
    if (fields.event === "begin_collection") this.addCollection(numberOf(fields.collection_id), name, scope);
  }

  json(): Fields {
    const scopes = [...this.scopes].map(([scope, name]) => ({
      name,
      uid: scope.toString(16),
      collections: [...this.collections]
        .filter(([, collection]) => collection.scope === scope)
        .map(([id, collection]) => ({ name: collection.name, uid: id.toString(16) })),
    }));
    return { uid: this.uid.toString(16), scopes };
  }
}

/** The system events, from seqno 1, that create these collections, and their scopes other than `knownScopes`. */
export function creationItems(manifest: Manifest, ids: number[], knownScopes: Iterable<number> = []): Item[] {
  const scopes = new Set([0, ...knownScopes]);
  const events: { key?: string; fields: Fields }[] = [];
  for (const id of ids) {
    const { name, scope = 0 } = manifest.collections.get(id) ?? {};
    if (!scopes.has(scope))
      events.push({ key: manifest.scopes.get(scope), fields: { event: "create_scope", scope_id: scope } });
    events.push({ key: name, fields: { event: "begin_collection", scope_id: scope, collection_id: id } });
    scopes.add(scope);
  }
  return events.map(({ key, fields }, index) => {
    const seqno = index + 1;
    const bytes = encodeFrame("system_event", {
      key,
      fields: { ...fields, version: 0, by_seqno: seqno, manifest_uid: manifest.uid },
    });
    return { seqno, frame: Frame.of(bytes), context: { dialect: "dcp", collections: true }, time: null };
  });
}
