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
  auth_stale: 0x1f,
  auth_failed: 0x20,
  auth_continue: 0x21,
  range_error: 0x22,
  rollback: 0x23,
  no_access: 0x24,
  not_initialized: 0x25,
  unknown_frame_info: 0x80,
  unknown_command: 0x81,
  no_memory: 0x82,
  not_supported: 0x83,
  internal_error: 0x84,
  busy: 0x85,
  temporary_failure: 0x86,
  invalid_xattr: 0x87,
  unknown_collection: 0x88,
  unknown_scope: 0x8c,
  invalid_stream_id: 0x8d,
  durability_invalid_level: 0xa0,
  durability_impossible: 0xa1,
  sync_write_in_progress: 0xa2,
  sync_write_ambiguous: 0xa3,
  sync_write_recommit_in_progress: 0xa4,
  subdoc_path_not_found: 0xc0,
  subdoc_path_mismatch: 0xc1,
  subdoc_multi_path_failure: 0xcc,
  subdoc_success_deleted: 0xcd,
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
