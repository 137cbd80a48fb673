// What one client has negotiated.
import { CONTROLS, OpenFlag, Status } from "../../../dissectors/codes.ts";

const GRANTED_FEATURES = [
  "tcp_nodelay",
  "mutation_seqno",
  "xattr",
  "extended_errors",
  "select_bucket",
  "snappy",
  "json",
  "duplex",
  "cluster_map_notifications",
  "flexible_requests",
  "sync_replication",
  "collections",
];
/** Accepting these would promise messages that a replay does not send. */
const UNSUPPORTED_CONTROLS = ["stream_buffer_size", "change_streams", "cache_transfer"];
/** The only values that a node takes for these. Its other switches read anything but "true" as off. */
const CHOICES = new Map([
  ["set_priority", ["high", "medium", "low"]],
  ["backfill_order", ["round-robin", "sequential"]],
  ["enable_out_of_order_snapshots", ["true", "true_with_seqno_advanced"]],
  ["enable_stream_id", ["true"]],
  ["enable_sync_writes", ["true"]],
  ["include_deleted_user_xattrs", ["true"]],
  ["v7_dcp_status_codes", ["true"]],
  ["flatbuffers_system_events", ["true"]],
]);
const DEFAULT_NOOP_SECONDS = 20;

export class Terms {
  features: string[] = [];
  /** Null until Open. */
  openFlags: number | null = null;
  private readonly controls = new Map<string, string>();

  grant(asked: string[]): string[] {
    this.features = GRANTED_FEATURES.filter((feature) => asked.includes(feature));
    return this.features;
  }

  /** Returns the status with which to answer. */
  control(key: string, value: string): number {
    if (!CONTROLS.has(key)) return Status.invalid;
    const clashes =
      (key === "enable_stream_id" && this.syncWrites) ||
      (key === "enable_sync_writes" && this.enabled("enable_stream_id"));
    const needsCollections = key === "max_marker_version" && value === "2.2" && !this.has("collections");
    if (UNSUPPORTED_CONTROLS.includes(key) || clashes || needsCollections) return Status.not_supported;
    if (!this.accepts(key, value)) return Status.invalid;
    this.controls.set(key, value);
    return Status.success;
  }

  private accepts(key: string, value: string): boolean {
    if (CHOICES.get(key)?.includes(value) === false) return false;
    if (key === "connection_buffer_size") return /^\d{1,10}$/.test(value);
    if (key === "set_noop_interval") return Number(value) >= 0.1 && Number(value) <= 86_400;
    if (key === "force_value_compression") return value !== "true" || this.has("snappy");
    if (key === "include_deleted_user_xattrs") return this.flag(OpenFlag.deleted_user_xattrs);
    return key !== "max_marker_version" || value === "2.2";
  }

  has(feature: string): boolean {
    return this.features.includes(feature);
  }

  flag(bit: number): boolean {
    return ((this.openFlags ?? 0) & bit) !== 0;
  }

  enabled(control: string): boolean {
    return this.controls.get(control) === "true";
  }

  get syncWrites(): boolean {
    return this.enabled("enable_sync_writes");
  }

  /** The value of the control that allows out-of-order backfills, if it was set. */
  get outOfOrder(): string | undefined {
    return this.controls.get("enable_out_of_order_snapshots");
  }

  get window(): number {
    return Number(this.controls.get("connection_buffer_size") ?? 0);
  }

  get noopMs(): number | null {
    return this.enabled("enable_noop")
      ? Number(this.controls.get("set_noop_interval") ?? DEFAULT_NOOP_SECONDS) * 1000
      : null;
  }

  /** The version byte of its markers; null for version 1. */
  get markerVersion(): number | null {
    if (this.controls.has("max_marker_version")) return 2;
    return this.syncReplication ? 0 : null;
  }

  get syncReplication(): boolean {
    return this.syncWrites && this.controls.has("consumer_name");
  }
}
