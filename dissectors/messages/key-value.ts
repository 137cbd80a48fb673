// Ordinary memcached and Couchbase commands: enough to name them and show their key and common extras.
import { Op } from "../codes.ts";
import { document } from "../parts/document.ts";
import { raw } from "../parts/lists.ts";
import { u32, u64 } from "../parts/scalars.ts";
import { family, type Layout, layout, type Message, type Part } from "../schema.ts";

const message = family("key-value", { hasVbucket: true });

const keyed = (...extras: Part[]): Layout => layout({ extras, key: "optional-document", value: [document] });
const named = (...extras: Part[]): Layout => layout({ extras, key: "optional-name", value: [raw("value")] });

const flags = u32("flags");
const expiry = u32("expiry");
const fetched = [keyed(flags)];
const written = [keyed(), keyed(u64("vbucket_uuid"), u64("by_seqno"))];

/** The quiet commands, which are answered only when there is something to say. */
const QUIET = /q(_|$)/;

function commands(
  summary: string,
  request: Layout[],
  response: Layout[],
  opcodes: Record<string, number>,
  traits: Partial<Pick<Message, "secret" | "hasVbucket">> = {},
): Message[] {
  return Object.entries(opcodes).map(([name, opcode]) =>
    message(opcode, name, "client", summary, {
      request,
      response,
      lenient: true,
      answered: !QUIET.test(name),
      ...traits,
    }),
  );
}

export const KEY_VALUE_MESSAGES: Message[] = [
  ...commands("Reads a document.", [keyed()], fetched, {
    get: 0x00,
    getq: 0x09,
    getk: 0x0c,
    getkq: 0x0d,
    get_replica: 0x83,
    get_random_key: 0xb6,
  }),
  ...commands("Writes a document.", [keyed(flags, expiry)], written, {
    set: 0x01,
    add: 0x02,
    replace: 0x03,
    setq: 0x11,
    addq: 0x12,
    replaceq: 0x13,
  }),
  ...commands("Changes or removes a document.", [keyed()], written, {
    delete: 0x04,
    append: 0x0e,
    prepend: 0x0f,
    deleteq: 0x14,
    appendq: 0x19,
    prependq: 0x1a,
    evict_key: 0x93,
    unlock: 0x95,
  }),
  ...commands("Changes a counter.", [keyed(u64("delta"), u64("initial"), expiry)], written, {
    increment: 0x05,
    decrement: 0x06,
    incrementq: 0x15,
    decrementq: 0x16,
  }),
  ...commands("Reads a document and sets its expiry or lock.", [keyed(expiry)], [...fetched, keyed()], {
    touch: 0x1c,
    get_and_touch: 0x1d,
    get_and_touchq: 0x1e,
    get_locked: 0x94,
  }),
  ...commands(
    "Reads or writes with metadata.",
    [keyed(), keyed(flags, expiry, u64("rev_seqno"), u64("meta_cas"))],
    written,
    {
      get_meta: 0xa0,
      getq_meta: 0xa1,
      set_with_meta: 0xa2,
      setq_with_meta: 0xa3,
      add_with_meta: 0xa4,
      addq_with_meta: 0xa5,
      delete_with_meta: 0xa8,
      deleteq_with_meta: 0xa9,
      return_meta: 0xb2,
      get_keys: 0xb8,
    },
  ),
  ...commands("Works on part of a document.", [keyed()], written, {
    subdoc_get: 0xc5,
    subdoc_exists: 0xc6,
    subdoc_dict_add: 0xc7,
    subdoc_dict_upsert: 0xc8,
    subdoc_delete: 0xc9,
    subdoc_replace: 0xca,
    subdoc_array_push_last: 0xcb,
    subdoc_array_push_first: 0xcc,
    subdoc_array_insert: 0xcd,
    subdoc_array_add_unique: 0xce,
    subdoc_counter: 0xcf,
    subdoc_multi_lookup: 0xd0,
    subdoc_multi_mutation: 0xd1,
    subdoc_get_count: 0xd2,
  }),
  ...commands("Acts on a vBucket.", [named()], [named()], {
    delete_vbucket: 0x3f,
    set_param: 0x82,
    observe_seqno: 0x91,
    compact_db: 0xb3,
    range_scan_create: 0xda,
    range_scan_continue: 0xdb,
    range_scan_cancel: 0xdc,
  }),
  ...commands(
    "Acts on the connection, the bucket or the node.",
    [named()],
    [named()],
    {
      quit: 0x07,
      flush_all: 0x08,
      kv_noop: 0x0a,
      version: 0x0b,
      stat: Op.stat,
      quitq: 0x17,
      flush_allq: 0x18,
      verbosity: 0x1b,
      ioctl_get: 0x23,
      ioctl_set: 0x24,
      shutdown: 0x26,
      audit_put: 0x27,
      stop_persistence: 0x80,
      start_persistence: 0x81,
      delete_bucket: 0x86,
      list_buckets: 0x87,
      observe: 0x92,
      enable_traffic: 0xad,
      disable_traffic: 0xae,
      set_cluster_config: 0xb4,
      set_collections_manifest: 0xb9,
      get_collections_manifest: 0xba,
      get_collection_id: 0xbb,
      get_scope_id: 0xbc,
    },
    { hasVbucket: false },
  ),
  ...commands(
    "Carries keys, tokens or bucket settings.",
    [named()],
    [named()],
    { set_active_encryption_keys: 0x2d, set_auth_token: 0x2f, register_auth_token: 0x84, create_bucket: 0x85 },
    { secret: true, hasVbucket: false },
  ),
];
