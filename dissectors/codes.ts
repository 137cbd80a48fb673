// The protocol's numbers and their names.
import { hex } from "./integers.ts";

export type Names = Readonly<Record<number, string>>;

const invert = (codes: Record<string, number>): Names =>
  Object.fromEntries(Object.entries(codes).map(([name, code]) => [code, name]));

export const Magic = {
  request: 0x80,
  response: 0x81,
  flexible_request: 0x08,
  flexible_response: 0x18,
  push_request: 0x82,
  push_response: 0x83,
} as const;

/** The opcodes that code refers to by name. The catalog holds all of them. */
export const Op = {
  stat: 0x10,
  hello: 0x1f,
  sasl_list_mechanisms: 0x20,
  sasl_auth: 0x21,
  sasl_step: 0x22,
  set_vbucket: 0x3d,
  get_vbucket: 0x3e,
  get_all_vbucket_seqnos: 0x48,
  open: 0x50,
  add_stream: 0x51,
  close_stream: 0x52,
  stream_request: 0x53,
  get_failover_log: 0x54,
  stream_end: 0x55,
  snapshot_marker: 0x56,
  mutation: 0x57,
  deletion: 0x58,
  expiration: 0x59,
  flush: 0x5a,
  set_vbucket_state: 0x5b,
  noop: 0x5c,
  buffer_ack: 0x5d,
  control: 0x5e,
  system_event: 0x5f,
  prepare: 0x60,
  seqno_acknowledged: 0x61,
  commit: 0x62,
  abort: 0x63,
  seqno_advanced: 0x64,
  oso_snapshot: 0x65,
  cache_transfer: 0x66,
  cache_transfer_end: 0x67,
  select_bucket: 0x89,
  get_cluster_config: 0xb5,
  get_file_fragment: 0xe3,
  get_error_map: 0xfe,
} as const;

export const Status = {
  success: 0x00,
  not_found: 0x01,
  exists: 0x02,
  too_big: 0x03,
  invalid: 0x04,
  not_stored: 0x05,
  bad_delta: 0x06,
  not_my_vbucket: 0x07,
  no_bucket: 0x08,
  locked: 0x09,
  stream_not_found: 0x0a,
  opaque_no_match: 0x0b,
  would_throttle: 0x0c,
  config_only: 0x0d,
  not_locked: 0x0e,
  invalid_cas: 0x0f,
  auth_stale: 0x1f,
  auth_failed: 0x20,
  auth_continue: 0x21,
  range_error: 0x22,
  rollback: 0x23,
  no_access: 0x24,
  not_initialized: 0x25,
  encryption_key_not_available: 0x26,
  checksum_mismatch: 0x27,
  expiry_overflow: 0x28,
  lock_expiry_overflow: 0x29,
  rate_limited_network_ingress: 0x30,
  rate_limited_network_egress: 0x31,
  rate_limited_max_connections: 0x32,
  rate_limited_max_commands: 0x33,
  scope_size_limit_exceeded: 0x34,
  bucket_size_limit_exceeded: 0x35,
  bucket_resident_ratio_too_low: 0x36,
  bucket_data_size_too_big: 0x37,
  bucket_disk_space_too_low: 0x38,
  bucket_paused: 0x50,
  cancelled: 0x51,
  unknown_frame_info: 0x80,
  unknown_command: 0x81,
  no_memory: 0x82,
  not_supported: 0x83,
  internal_error: 0x84,
  busy: 0x85,
  temporary_failure: 0x86,
  invalid_xattr: 0x87,
  unknown_collection: 0x88,
  no_collections_manifest: 0x89,
  cannot_apply_collections_manifest: 0x8a,
  collections_manifest_is_ahead: 0x8b,
  unknown_scope: 0x8c,
  invalid_stream_id: 0x8d,
  durability_invalid_level: 0xa0,
  durability_impossible: 0xa1,
  sync_write_in_progress: 0xa2,
  sync_write_ambiguous: 0xa3,
  sync_write_recommit_in_progress: 0xa4,
  range_scan_cancelled: 0xa5,
  range_scan_more: 0xa6,
  range_scan_complete: 0xa7,
  vbucket_uuid_not_equal: 0xa8,
  subdoc_path_not_found: 0xc0,
  subdoc_path_mismatch: 0xc1,
  subdoc_path_invalid: 0xc2,
  subdoc_path_too_big: 0xc3,
  subdoc_document_too_deep: 0xc4,
  subdoc_value_cannot_insert: 0xc5,
  subdoc_document_not_json: 0xc6,
  subdoc_number_out_of_range: 0xc7,
  subdoc_delta_invalid: 0xc8,
  subdoc_path_exists: 0xc9,
  subdoc_value_too_deep: 0xca,
  subdoc_invalid_combination: 0xcb,
  subdoc_multi_path_failure: 0xcc,
  subdoc_success_deleted: 0xcd,
  subdoc_xattr_invalid_flag_combination: 0xce,
  subdoc_xattr_invalid_key_combination: 0xcf,
  subdoc_xattr_unknown_macro: 0xd0,
  subdoc_xattr_unknown_virtual_attribute: 0xd1,
  subdoc_xattr_cannot_modify_virtual_attribute: 0xd2,
  subdoc_multi_path_failure_deleted: 0xd3,
  subdoc_invalid_xattr_order: 0xd4,
  subdoc_xattr_unknown_virtual_macro: 0xd5,
  subdoc_can_only_revive_deleted: 0xd6,
  subdoc_deleted_cannot_have_value: 0xd7,
  subdoc_field_not_binary: 0xd8,
} as const;

export const USUAL_VBUCKETS = 1024;

export const Datatype = { json: 0x01, snappy: 0x02, xattr: 0x04 } as const;

export const OpenFlag = {
  producer: 0x01,
  notifier: 0x02,
  xattrs: 0x04,
  no_values: 0x08,
  retired_collections: 0x10,
  delete_times: 0x20,
  no_values_original_datatype: 0x40,
  point_in_time: 0x80,
  deleted_user_xattrs: 0x100,
  skip_backfill_deletes: 0x200,
} as const;

export const StreamFlag = {
  takeover: 0x01,
  disk_only: 0x02,
  to_latest: 0x04,
  retired_no_value: 0x08,
  active_only: 0x10,
  strict_uuid: 0x20,
  from_latest: 0x40,
  ignore_purged_tombstones: 0x80,
  cache_transfer: 0x100,
} as const;

export const MarkerFlag = {
  memory: 0x01,
  disk: 0x02,
  checkpoint: 0x04,
  ack: 0x08,
  history: 0x10,
  may_contain_duplicates: 0x20,
} as const;

export const Feature = {
  tls: 0x02,
  tcp_nodelay: 0x03,
  mutation_seqno: 0x04,
  tcp_delay: 0x05,
  xattr: 0x06,
  extended_errors: 0x07,
  select_bucket: 0x08,
  retired_collections: 0x09,
  snappy: 0x0a,
  json: 0x0b,
  duplex: 0x0c,
  cluster_map_notifications: 0x0d,
  unordered_execution: 0x0e,
  tracing: 0x0f,
  flexible_requests: 0x10,
  sync_replication: 0x11,
  collections: 0x12,
  snappy_everywhere: 0x13,
  preserve_ttl: 0x14,
  virtual_attributes: 0x15,
  point_in_time: 0x16,
  subdoc_create_as_deleted: 0x17,
  subdoc_document_macros: 0x18,
  subdoc_replace_body_with_xattr: 0x19,
  report_unit_usage: 0x1a,
  non_blocking_throttling: 0x1b,
  subdoc_replica_read: 0x1c,
  config_by_known_version: 0x1d,
  deduplicated_maps: 0x1e,
  brief_map_notifications: 0x1f,
  subdoc_multiple_xattr_keys: 0x20,
  subdoc_binary_xattr: 0x21,
  range_scan_xattrs: 0x22,
  subdoc_replica_read_deleted: 0x23,
  random_key_xattrs: 0x24,
  mutate_with_meta: 0x25,
  skip_backfill_deletes: 0x26,
} as const;

export const MAGIC_NAMES = invert(Magic);
export const STATUS_NAMES = invert(Status);
export const DATATYPE_NAMES = invert(Datatype);
export const OPEN_FLAG_NAMES = invert(OpenFlag);
export const STREAM_FLAG_NAMES = invert(StreamFlag);
export const MARKER_FLAG_NAMES = invert(MarkerFlag);
export const FEATURE_NAMES = invert(Feature);

export const VBUCKET_STATES: Names = { 1: "active", 2: "replica", 3: "pending", 4: "dead" };
/** The transport draft's numbering, which producers up to 4.1.0 also sent. */
export const EARLY_VBUCKET_STATES: Names = { 1: "active", 2: "pending", 3: "replica", 4: "dead" };

export const END_REASONS: Names = {
  0: "ok",
  1: "closed",
  2: "state_changed",
  3: "disconnected",
  4: "too_slow",
  5: "backfill_failed",
  6: "rollback",
  7: "filter_empty",
  8: "privileges_lost",
};

export const DURABILITY_LEVELS: Names = {
  1: "majority",
  2: "majority_and_persist_on_active",
  3: "persist_to_majority",
};

/** What each Control key does. */
export const CONTROLS: ReadonlyMap<string, string> = new Map([
  ["connection_buffer_size", "flow-control window in bytes; 0 turns it off"],
  ["stream_buffer_size", "a window per stream, which no server supports"],
  ["enable_noop", "the producer sends noops"],
  ["set_noop_interval", "seconds between noops"],
  ["set_priority", "scheduling priority: high, medium or low"],
  ["backfill_order", "round-robin or sequential"],
  ["supports_cursor_dropping", "a slow stream may fall back to disk"],
  ["supports_cursor_dropping_vulcan", "a slow stream may fall back to disk"],
  ["force_value_compression", "values are always sent with Snappy"],
  ["supports_hifi_MFU", "the hotness byte spans 0 to 255"],
  ["send_stream_end_on_client_close_stream", "Close Stream is followed by a Stream End"],
  ["enable_expiry_opcode", "expiries arrive as expirations, given the delete_times flag"],
  ["enable_stream_id", "several streams per vBucket, each with an ID"],
  ["enable_sync_writes", "prepares, commits and aborts are sent"],
  ["consumer_name", "names the consumer in durability topologies"],
  ["include_deleted_user_xattrs", "probes for the deleted_user_xattrs flag"],
  ["enable_out_of_order_snapshots", "backfills may come in key order"],
  ["v7_dcp_status_codes", "statuses 0x0a and 0x0b replace 0x01 and 0x02"],
  ["flatbuffers_system_events", "system events use version 2"],
  ["change_streams", "snapshots may hold history"],
  ["max_marker_version", "allows version 2.2 markers"],
  ["cache_transfer", "probes for cache transfer"],
  ["enable_ext_metadata", "items may end in extended metadata (4.0 to 6.6)"],
  ["enable_value_compression", "values may be sent with Snappy (4.5 to 5.1)"],
]);

/** These mean "so far, so good". A rollback counts as an error. */
const NOT_ERRORS: number[] = [
  Status.auth_continue,
  Status.range_scan_more,
  Status.range_scan_complete,
  Status.subdoc_success_deleted,
];

export const isError = (status: number): boolean => status !== Status.success && !NOT_ERRORS.includes(status);

export const statusName = (status: number): string => STATUS_NAMES[status] ?? hex(status, 4);

export function codeOf(names: Names, name: string): number | undefined {
  const entry = Object.entries(names).find(([, known]) => known === name);
  return entry && Number(entry[0]);
}

/** Names of the set bits; a bit with no name shows as hex. */
export function bitNames(names: Names, bits: number): string[] {
  const set: string[] = [];
  for (let bit = 1; bit <= bits; bit *= 2) if (bits & bit) set.push(names[bit] ?? hex(bit));
  return set;
}
