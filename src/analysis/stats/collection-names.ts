// The names of scopes and collections, from system events and manifests. IDs mean nothing outside their bucket.
import type { Dissection } from "../../../dissectors/dissect.ts";
import type { Frame } from "../../../dissectors/frame.ts";
import { jsonObjectIn } from "../../../dissectors/parts/json.ts";
import { type Fields, recordsOf, textOf } from "../../../dissectors/schema.ts";
import { STATS_LIMITS } from "../../base/limits.ts";

const DEFAULT = "_default";
const hexId = ({ uid }: Fields): number => (/^[0-9a-f]{1,8}$/i.test(textOf(uid)) ? Number(`0x${uid}`) : Number.NaN);

export class CollectionNames {
  private readonly scopes = new Map<string, { name: string }>();
  private readonly collections = new Map<string, { name: string; scope: number }>();

  /** `scope.collection`, with the scope's ID where only the collection was named. */
  nameOf(bucket: number, id: number): string | null {
    if (id === 0) return `${DEFAULT}.${DEFAULT}`;
    const collection = this.collections.get(`${bucket}/${id}`);
    if (!collection) return null;
    const { name, scope } = collection;
    const scopeName = scope === 0 ? DEFAULT : this.scopes.get(`${bucket}/${scope}`)?.name;
    return `${scopeName ?? `(scope 0x${scope.toString(16)})`}.${name}`;
  }

  learnEvent(bucket: number, { fields, key, problems }: Dissection): void {
    const { event, scope_id: scope, collection_id: id } = fields;
    const name = textOf(fields.event_name) || (key ?? "");
    if (problems.length > 0 || typeof scope !== "number") return;
    if (event === "create_scope") remember(this.scopes, bucket, scope, { name });
    else if (event !== "end_collection" && typeof id === "number")
      remember(this.collections, bucket, id, { name, scope });
  }

  learnManifest(bucket: number, frame: Frame): void {
    for (const entry of recordsOf(jsonObjectIn(frame)?.scopes)) {
      const scope = hexId(entry);
      if (Number.isNaN(scope)) continue;
      remember(this.scopes, bucket, scope, { name: textOf(entry.name) });
      for (const collection of recordsOf(entry.collections))
        remember(this.collections, bucket, hexId(collection), { name: textOf(collection.name), scope });
    }
  }
}

function remember<Named extends { name: string }>(map: Map<string, Named>, bucket: number, id: number, named: Named) {
  const fits = map.size < STATS_LIMITS.names && named.name.length <= STATS_LIMITS.keyBytes;
  if (fits && named.name !== "" && !Number.isNaN(id)) map.set(`${bucket}/${id}`, named);
}
