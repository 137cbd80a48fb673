// The scopes and collections of a simulated bucket.
import { bigintOf, type Fields, numberOf, textOf } from "../../../dissectors/schema.ts";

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
