import { Datatype, MarkerFlag, Op, OpenFlag } from "../../../../dissectors/codes.ts";
import { markerFlags, markerVersion } from "../../../../dissectors/hot-fields.ts";
import type { SeenFrame } from "../../../wire/decoder.ts";
import type { Connection } from "../../model/connection.ts";
import { atFrame, defineCheck } from "../check.ts";

/** What the frame needs that was not agreed, or null. */
function missingAgreement(connection: Connection, { frame }: SeenFrame): string | null {
  const plainMarker =
    frame.opcode === Op.snapshot_marker && markerVersion(frame) === null && !(markerFlags(frame) & MarkerFlag.history);
  if (plainMarker && frame.datatype === 0) return null;
  const flags = connection.handshake.openFlags ?? 0;
  const needs = (agreed: boolean, what: string): string | null => (agreed ? null : what);
  const syncWrites = connection.handshake.enabled("enable_sync_writes");
  const { handshake } = connection;
  const unagreed = frame.datatype & ~connection.handshake.agreedDatatypes;
  if (unagreed & Datatype.snappy) return "the snappy feature in HELLO";
  if (unagreed & Datatype.xattr) return "the xattrs flag in Open";
  switch (frame.opcode) {
    case Op.expiration:
      // Later nodes want the delete_times flag as well, but 6.5.0 sends them without it.
      return needs(connection.handshake.enabled("enable_expiry_opcode"), "enable_expiry_opcode");
    case Op.system_event:
      return needs(connection.hasFeature("collections"), "the collections feature in HELLO");
    case Op.seqno_advanced:
      return needs(
        connection.hasFeature("collections") ||
          connection.handshake.controls.get("enable_out_of_order_snapshots") === "true_with_seqno_advanced",
        "the collections feature in HELLO",
      );
    case Op.prepare:
    case Op.commit:
    case Op.abort:
      return needs(syncWrites, "enable_sync_writes");
    case Op.seqno_acknowledged:
      return needs(handshake.syncReplication, "enable_sync_writes and consumer_name");
    case Op.oso_snapshot:
      return needs(connection.handshake.enabled("enable_out_of_order_snapshots"), "enable_out_of_order_snapshots");
    case Op.snapshot_marker: {
      const history = connection.handshake.enabled("change_streams");
      if (markerFlags(frame) & MarkerFlag.history && !history) return "change_streams, for its history flag";
      const version = markerVersion(frame);
      const newest = connection.handshake.controls.has("max_marker_version");
      if (version === 2) return needs(newest, "max_marker_version, for version 2.2");
      return needs(
        version === null || handshake.syncReplication || newest || history || (flags & OpenFlag.point_in_time) !== 0,
        "enable_sync_writes and consumer_name, for version 2",
      );
    }
    default:
      return null;
  }
}

export const notNegotiated = defineCheck({
  code: "not-negotiated",
  kind: "violation",
  severity: "error",
  breach: "a feature was used that was not agreed",
  meaning: "A message or datatype needs a HELLO feature, Open flag or control that was not agreed.",
  on: {
    optionalMessage({ connection, seen, message, streamId }, { report }) {
      if (message.family !== "dcp" || !connection.wholeSession) return;
      const idAgreed = streamId === 0 || connection.handshake.enabled("enable_stream_id");
      const missing = idAgreed ? missingAgreement(connection, seen) : "enable_stream_id, for its stream ID";
      if (missing === null) return;
      report({
        ...atFrame({ connection, seen }),
        cause: missing,
        message: `${message.name} was sent on ${connection.label}, which has not negotiated ${missing}.`,
      });
    },
  },
});
