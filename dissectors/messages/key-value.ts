// Ordinary memcached and Couchbase commands: enough to name them and show their key and common extras.
import { Op } from "../codes.ts";
import { document } from "../parts/document.ts";
import { raw, text } from "../parts/lists.ts";
import { u8, u16, u32, u64 } from "../parts/scalars.ts";
import { fixed, observedKeys, type Shape, spelledOut, spelledOutExtras } from "../parts/spelled-out.ts";
import { family, type Layout, layout, type Message, type Part } from "../schema.ts";

const message = family("key-value", { hasVbucket: true });

const keyed = (...extras: Part[]): Layout => layout({ extras, key: "optional-document", value: [document] });
const named = (...extras: Part[]): Layout => layout({ extras, key: "optional-name", value: [raw("value")] });

const flags = u32("flags");
const expiry = u32("expiry");
const fetched = [keyed(flags)];
const written = [keyed(), keyed(u64("vbucket_uuid"), u64("by_seqno"))];

const valued = (...shapes: Shape[]): Layout[] => [
  layout({ key: "optional-name", value: [spelledOut("value", ...shapes)] }),
];

const SEQNOS = [u8("format"), u16("vbucket_id"), u64("vbucket_uuid"), u64("persisted_seqno"), u64("current_seqno")];
const META = [u32("deleted"), flags, expiry, u64("rev_seqno")];
const PATH: Shape = { parts: [{ ...text("path"), userData: true }], fits: () => true };

const idLookUp = (what: string, opcode: number): Message[] =>
  commands(
    `Looks up a ${what}'s ID by its path.`,
    valued(PATH),
    [named(), named(spelledOutExtras(u64("manifest_uid"), u32(`${what}_id`)))],
    { [`get_${what}_id`]: opcode },
    { hasVbucket: false },
  );

/** The quiet commands, which are answered only when there is something to say. */
const QUIET = /q(_|$)/;

const TAP = "Retired; TAP, which DCP replaced.";

/** The commands, other than those on documents, whose values are known to hold no credentials. */
const SAFE: Record<string, Message["safe"]> = {
  stat: /^vb_\d+(:|$)/,
  version: true,
  list_buckets: true,
  observe: true,
  observe_seqno: true,
  compact_db: true,
  set_cluster_config: true,
  set_collections_manifest: true,
  get_collections_manifest: true,
  get_collection_id: true,
  get_scope_id: true,
  get_file_fragment: true,
  range_scan_create: true,
  range_scan_continue: true,
  tap_mutation: true,
};

function commands(
  summary: string,
  request: Layout[],
  response: Layout[],
  opcodes: Record<string, number>,
  traits: Partial<Pick<Message, "secret" | "hasVbucket" | "answered">> = {},
): Message[] {
  return Object.entries(opcodes).map(([name, opcode]) =>
    message(opcode, name, "client", summary, {
      request,
      response,
      lenient: true,
      answered: !QUIET.test(name),
      safe: SAFE[name] ?? request.every(({ key }) => key === "optional-document"),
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
    get_ex: 0x49,
    get_ex_replica: 0x4a,
    get_replica: 0x83,
  }),
  ...commands("Reads a document.", [keyed()], fetched, { get_random_key: 0xb6 }, { hasVbucket: false }),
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
      mutate_with_meta: 0x4b,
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
  ...commands(
    "Reads a document's metadata.",
    [keyed(), keyed(spelledOutExtras(u8("meta_version")))],
    [keyed(), keyed(spelledOutExtras(...META)), keyed(spelledOutExtras(...META, u8("document_datatype")))],
    { get_meta: 0xa0, getq_meta: 0xa1 },
  ),
  ...commands(
    "Asks how far a vBucket is on disk. Format 1 of the reply tells of a failover since the UUID in the request.",
    valued(fixed(u64("vbucket_uuid"))),
    valued(fixed(...SEQNOS), fixed(...SEQNOS, u64("old_vbucket_uuid"), u64("last_received_seqno"))),
    { observe_seqno: 0x91 },
  ),
  ...commands(
    "Asks whether documents are on disk. A key's state is 0 (in memory), 1 (on disk), 128 (not found) or 129 (deleted in memory).",
    valued(observedKeys()),
    valued(observedKeys(u8("key_state"), u64("cas"))),
    { observe: 0x92 },
    { hasVbucket: false },
  ),
  ...idLookUp("collection", 0xbb),
  ...idLookUp("scope", 0xbc),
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
    subdoc_replace_body_with_xattr: 0xd3,
  }),
  ...commands("Acts on a vBucket.", [named()], [named()], {
    delete_vbucket: 0x3f,
    mount_fusion_vbucket: 0x72,
    unmount_fusion_vbucket: 0x73,
    sync_fusion_logstore: 0x74,
    start_fusion_uploader: 0x75,
    stop_fusion_uploader: 0x76,
    set_param: 0x82,
    compact_db: 0xb3,
    range_scan_create: 0xda,
    range_scan_continue: 0xdb,
    range_scan_cancel: 0xdc,
    prepare_snapshot: 0xe0,
    release_snapshot: 0xe1,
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
      config_validate: 0x25,
      config_reload: 0x26,
      audit_put: 0x27,
      audit_config_reload: 0x28,
      shutdown: 0x29,
      set_bucket_throttle_properties: 0x2a,
      set_bucket_data_limit_exceeded: 0x2b,
      prune_encryption_keys: 0x2e,
      stop_persistence: 0x80,
      start_persistence: 0x81,
      delete_bucket: 0x86,
      list_buckets: 0x87,
      pause_bucket: 0x8a,
      resume_bucket: 0x8b,
      enable_traffic: 0xad,
      disable_traffic: 0xae,
      set_cluster_config: 0xb4,
      set_collections_manifest: 0xb9,
      get_collections_manifest: 0xba,
      isasl_refresh: 0xf1,
      get_command_timer: 0xf3,
      set_control_token: 0xf4,
      get_control_token: 0xf5,
      update_external_user_permissions: 0xf6,
      rbac_refresh: 0xf7,
      auth_provider: 0xf8,
      drop_privilege: 0xfb,
      adjust_time_of_day: 0xfc,
      ewouldblock_control: 0xfd,
    },
    { hasVbucket: false },
  ),
  ...commands(
    "Carries keys, tokens or bucket settings.",
    [named()],
    [named()],
    {
      set_active_encryption_keys: 0x2d,
      register_auth_token: 0x2f,
      get_fusion_storage_snapshot: 0x70,
      release_fusion_storage_snapshot: 0x71,
      delete_fusion_namespace: 0x77,
      get_fusion_namespaces: 0x78,
      create_fusion_namespace: 0x79,
      set_chronicle_auth_token: 0x84,
      create_bucket: 0x85,
      validate_bucket_config: 0x8c,
      ifconfig: 0xaf,
    },
    { secret: true, hasVbucket: false },
  ),
  ...commands(
    "Copies a vBucket's files from another node, with that node's password.",
    [named()],
    [named()],
    { download_snapshot: 0xe2 },
    { secret: true },
  ),
  ...commands(
    "Reads a snapshot's file, or a part of it.",
    [named()],
    [named()],
    { get_file_fragment: Op.get_file_fragment },
    { hasVbucket: false },
  ),
  ...commands("Retired; acted on a vBucket.", [named()], [named()], {
    rget: 0x30,
    rset: 0x31,
    rsetq: 0x32,
    rappend: 0x33,
    rappendq: 0x34,
    rprepend: 0x35,
    rprependq: 0x36,
    rdelete: 0x37,
    rdeleteq: 0x38,
    rincr: 0x39,
    rincrq: 0x3a,
    rdecr: 0x3b,
    rdecrq: 0x3c,
    last_closed_checkpoint: 0x97,
    create_checkpoint: 0xaa,
    notify_vbucket_update: 0xac,
    checkpoint_persistence: 0xb1,
    set_drift_counter_state: 0xc1,
    get_adjusted_time: 0xc2,
  }),
  ...commands(
    "Retired; acted on the bucket or the node.",
    [named()],
    [named()],
    {
      set_node_throttle_properties: 0x2c,
      deregister_tap_client: 0x9e,
      reset_replication_chain: 0x9f,
      snapshot_vbucket_states: 0xa6,
      vbucket_batch_count: 0xa7,
      change_vbucket_filter: 0xb0,
      scrub: 0xf0,
      ssl_certs_refresh: 0xf2,
    },
    { hasVbucket: false },
  ),
  ...commands(
    TAP,
    [named()],
    [named()],
    { tap_connect: 0x40, tap_flush: 0x43 },
    { answered: false, hasVbucket: false },
  ),
  ...commands(
    TAP,
    [named()],
    [named()],
    {
      tap_mutation: 0x41,
      tap_delete: 0x42,
      tap_opaque: 0x44,
      tap_vbucket_set: 0x45,
      tap_checkpoint_start: 0x46,
      tap_checkpoint_end: 0x47,
    },
    { answered: false },
  ),
];
