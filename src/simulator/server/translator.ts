// Turns recorded items into what one client negotiated and asked for, or into nothing.
import { Datatype, Op, OpenFlag } from "../../../dissectors/codes.ts";
import { type Dissection, dissect } from "../../../dissectors/dissect.ts";
import type { FrameSpec } from "../../../dissectors/encode.ts";
import { readU64, toU64, type U64 } from "../../../dissectors/integers.ts";
import { bigintOf, type Fields, isFields, listOf, numberOf, textOf } from "../../../dissectors/schema.ts";
import type { Manifest } from "../cluster/manifest.ts";
import type { Item } from "../cluster/snapshot.ts";
import type { Terms } from "./terms.ts";

export interface Outgoing extends FrameSpec {
  name: string;
}

const WRITE_FIELDS = ["flags", "expiry", "lock_time", "hotness"];
const PREPARE_FIELDS = [...WRITE_FIELDS, "deleted", "level"];

const pick = (fields: Fields, names: string[]): Fields =>
  Object.fromEntries(names.map((name) => [name, fields[name] ?? 0]));

export class Translator {
  /** Open prepares by seqno. */
  private readonly prepares = new Map<U64, Dissection>();
  private readonly collections: Set<number> | null;
  private readonly scope: number | null;
  private readonly dropped = new Set<number>();
  private scopeDropped = false;

  /** `options` is the JSON of the client's stream request. */
  constructor(
    private readonly manifest: Manifest,
    private readonly terms: Terms,
    private readonly options: Fields,
    private readonly start: U64,
  ) {
    const id = (text: string): number => Number.parseInt(text, 16);
    this.scope = "scope" in options ? id(textOf(options.scope)) : null;
    this.collections =
      "collections" in options
        ? new Set(listOf(options.collections).map(textOf).map(id))
        : terms.has("collections")
          ? null
          : new Set([0]);
  }

  /** One that goes on from here, and leaves this one as it is. */
  copy(): Translator {
    const copy = new Translator(this.manifest, this.terms, this.options, this.start);
    for (const [seqno, prepare] of this.prepares) copy.prepares.set(seqno, prepare);
    for (const collection of this.dropped) copy.dropped.add(collection);
    copy.scopeDropped = this.scopeDropped;
    return copy;
  }

  /** All that the client asked for has been dropped. */
  get filterIsEmpty(): boolean {
    return this.scopeDropped || this.collections?.size === this.dropped.size;
  }

  /** Items up to the requested start are skipped, but a prepare among them may yet be needed. */
  skip({ seqno, frame, context }: Item): void {
    if (frame.opcode === Op.prepare) this.prepares.set(seqno, dissect(frame, context));
  }

  translate({ seqno, frame, context }: Item, fromDisk: boolean): Outgoing | null {
    const item = dissect(frame, context);
    if (item.problems.length > 0) return null;
    if (item.name === "system_event") return this.systemEvent(item);
    if (!this.wants(item.collection ?? 0)) return null;
    if (item.name === "commit" || item.name === "abort") return this.outcome(item, fromDisk);
    if (item.name !== "prepare") return this.document(item, item.name, item.fields);
    this.prepares.set(seqno, item);
    return this.terms.syncWrites ? this.document(item, "prepare", item.fields) : null;
  }

  wants(collection: number, scope = this.manifest.collections.get(collection)?.scope): boolean {
    return this.scope === null ? (this.collections?.has(collection) ?? true) : scope === this.scope;
  }

  /** The key's bytes without a prefix, and the prefix that this client expects. */
  private keyOf({ frame, keyAt, collection }: Dissection): Pick<FrameSpec, "key" | "collection"> {
    const key = frame.bytes.subarray(keyAt, frame.valueAt);
    return { key, collection: this.terms.has("collections") ? (collection ?? 0) : null };
  }

  private outcome(item: Dissection, fromDisk: boolean): Outgoing | null {
    const { name, fields } = item;
    const prepared = toU64(bigintOf(fields.prepared_seqno));
    const prepare = this.prepares.get(prepared);
    this.prepares.delete(prepared);
    if (this.terms.syncWrites) {
      const matched = prepare !== undefined || prepared <= this.start || (name === "abort" && fromDisk);
      return matched ? { name, ...this.keyOf(item), fields } : null;
    }
    if (name === "abort" || !prepare) return null;
    return this.document(prepare, prepare.fields.deleted ? "deletion" : "mutation", {
      ...prepare.fields,
      by_seqno: fields.by_seqno ?? 0,
    });
  }

  private document(item: Dissection, recordedName: string, fields: Fields): Outgoing {
    const { terms } = this;
    const { frame } = item;
    const deleteTimes = terms.flag(OpenFlag.delete_times);
    const name =
      recordedName === "expiration" && !(deleteTimes && terms.enabled("enable_expiry_opcode"))
        ? "deletion"
        : recordedName;
    const removal = name === "deletion" || name === "expiration";
    const extras = removal ? (deleteTimes ? ["delete_time"] : []) : name === "prepare" ? PREPARE_FIELDS : WRITE_FIELDS;
    const { datatype, content } = this.content(fields, frame.datatype, removal);
    return {
      name,
      ...this.keyOf(item),
      cas: readU64(frame.bytes, frame.start + 16),
      datatype,
      fields: {
        ...pick(fields, ["by_seqno", "rev_seqno", ...extras]),
        ...content,
        ...(removal && !deleteTimes && { nmeta: 0 }),
      },
    };
  }

  private content(fields: Fields, stored: number, removal: boolean): { datatype: number; content: Fields } {
    const { terms } = this;
    const original = terms.flag(OpenFlag.no_values_original_datatype);
    const userXattrs = !removal || terms.flag(OpenFlag.deleted_user_xattrs);
    const xattrs = Object.entries(terms.flag(OpenFlag.xattrs) && isFields(fields.xattrs) ? fields.xattrs : {}).filter(
      ([key]) => userXattrs || key.startsWith("_"),
    );
    const value = original || terms.flag(OpenFlag.no_values) ? undefined : fields.value;
    const content: Fields = {
      ...(xattrs.length > 0 && { xattrs: Object.fromEntries(xattrs) }),
      ...(value && { value }),
    };
    const compress =
      terms.has("snappy") &&
      (stored & Datatype.snappy || terms.enabled("force_value_compression")) &&
      (value || xattrs.length > 0);
    const datatype =
      (value || original ? stored & Datatype.json : 0) |
      (compress ? Datatype.snappy : 0) |
      (xattrs.length > 0 ? Datatype.xattr : 0);
    return { datatype, content };
  }

  /** In FlatBuffers for a client that asked. The plain layouts have no way to say that a collection was modified. */
  private systemEvent({ key, fields }: Dissection): Outgoing | null {
    const event = textOf(fields.event);
    const scope = numberOf(fields.scope_id);
    const wanted = event.endsWith("collection")
      ? this.wants(numberOf(fields.collection_id), scope)
      : this.scope === scope || (this.scope === null && !this.collections);
    const flat = this.terms.enabled("flatbuffers_system_events");
    if (!this.terms.has("collections") || !wanted || (event === "modify_collection" && !flat)) return null;
    if (event === "end_collection") this.dropped.add(numberOf(fields.collection_id));
    if (event === "begin_collection") this.dropped.delete(numberOf(fields.collection_id));
    if (event === "drop_scope" && this.scope === scope) this.scopeDropped = true;
    const hasTtl = fields.version === 1 || fields.ttl_valid === true;
    const name = event === "end_collection" || event === "drop_scope" ? "" : key || textOf(fields.event_name);
    return {
      name: "system_event",
      key: name,
      fields: { ...fields, version: flat ? 2 : Number(hasTtl), ttl_valid: hasTtl, event_name: name },
    };
  }
}
