// Every finding's code and usual severity. docs/findings.md explains each.

export const SEVERITIES = ["error", "warning", "note"] as const;
export type Severity = (typeof SEVERITIES)[number];

export const FINDING_SEVERITY = {
  "takeover-aborted": "warning",
  "takeover-slow": "warning",
  "rollback-loop": "warning",
  "stream-refused": "warning",
  "stream-not-reopened": "warning",
  "flow-control-stall": "warning",
  "noop-unanswered": "warning",
  "snapshot-cut": "warning",
  "stream-end-missing": "warning",
  "message-rejected": "warning",
  "handshake-failed": "warning",
  rollback: "note",
  "stream-ended-at-once": "note",
  "connection-closed": "note",

  "malformed-frame": "error",
  "open-order": "error",
  "wrong-role": "error",
  "not-negotiated": "error",
  "request-invalid": "error",
  "stream-duplicate": "error",
  "reply-invalid": "error",
  "stream-unknown": "error",
  "seqno-order": "error",
  "outside-snapshot": "error",
  "marker-invalid": "error",
  "snapshot-order": "error",
  "snapshot-overlap": "warning",
  "key-repeated": "warning",
  "oso-order": "error",
  "durability-order": "error",
  "takeover-order": "error",
  "flow-control-overrun": "error",
  "flow-control-overack": "warning",
  "noop-order": "error",
  "cache-transfer-order": "error",

  "tls-encrypted": "warning",
  "proxy-bypassed": "warning",
  "bytes-missing": "warning",
  "input-truncated": "warning",
  "limit-reached": "warning",
  "no-dcp": "note",
  "joined-late": "note",
  "frame-cut": "note",
  "other-traffic": "note",
  "packets-skipped": "note",
  "fault-injected": "note",
} as const satisfies Record<string, Severity>;

export type FindingCode = keyof typeof FINDING_SEVERITY;
