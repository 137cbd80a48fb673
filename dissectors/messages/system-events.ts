// The layouts of System Event, selected by its event and version.
import { flatTable, type Slot } from "../parts/flatbuffers.ts";
import { u8, u32, u64, word } from "../parts/scalars.ts";
import { type KeyRule, type Layout, layout, type Part } from "../schema.ts";

const EVENTS = {
  0: "begin_collection",
  1: "end_collection",
  3: "create_scope",
  4: "drop_scope",
  5: "modify_collection",
};
const extras = [u64("by_seqno"), word("event", 4, EVENTS), u8("version")];

const shape = (event: string, version: number, key: KeyRule, value: Part[]): Layout =>
  layout({ extras, when: { event, version }, key, value });

const scope = [u64("manifest_uid"), u32("scope_id")];
const collection = [...scope, u32("collection_id")];

const scopeSlots: Slot[] = [
  ["manifest_uid", "u64"],
  ["scope_id", "u32"],
];
const collectionSlots: Slot[] = [...scopeSlots, ["collection_id", "u32"]];
const collectionTable = flatTable([
  ...collectionSlots,
  ["ttl_valid", "boolean"],
  ["max_ttl", "u32"],
  ["event_name", "text"],
  ["history", "boolean"],
  ["default_collection_max_visible_seqno", "u64"],
  ["metered", "boolean"],
  ["flush_uid", "u64"],
]);

export const SYSTEM_EVENT_LAYOUTS: Layout[] = [
  shape("begin_collection", 0, "name", collection),
  shape("begin_collection", 1, "name", [...collection, u32("max_ttl")]),
  shape("begin_collection", 2, "optional-name", [collectionTable]),
  shape("end_collection", 0, "none", collection),
  shape("end_collection", 2, "optional-name", [flatTable([...collectionSlots, ["system", "boolean"]])]),
  shape("create_scope", 0, "name", scope),
  shape("create_scope", 2, "optional-name", [flatTable([...scopeSlots, ["event_name", "text"]])]),
  shape("drop_scope", 0, "none", scope),
  shape("drop_scope", 2, "optional-name", [flatTable([...scopeSlots, ["system", "boolean"]])]),
  shape("modify_collection", 2, "optional-name", [collectionTable]),
];
