import { capture } from "../../../helpers/captures.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { ENDS, NodeLog } from "../../../helpers/node-log.ts";

const streaming = (release) => new NodeLog(release).open().stream(5);

testCheck("node-reported", {
  invalid: [6, 7, 8].flatMap((release) => [
    {
      name: `an idle timeout in ${release}`,
      input: () => streaming(release).idleTimeout().file(),
      severity: "warning",
      says: /idle timeout \("Disconnecting because a message has not been received for 360s"\)/,
    },
    {
      name: `a damaged file in ${release}`,
      input: () => streaming(release).damage(5).file(),
      severity: "error",
      vbuckets: [5],
      details: { reason: "damaged-file" },
    },
    {
      name: `a failed backfill, long after a checksum failed, in ${release}`,
      input: () => streaming(release).onBucket("checksum fail, vb:5").wait(5000).end(5, ENDS.backfill).file(),
      severity: "warning",
      details: { reason: "backfill-failed" },
    },
  ]),
  valid: [
    {
      name: "routine warnings, a reset by the client and a start, beside a capture",
      input: () => [
        streaming(6)
          .dcp(5, "Cannot close stream because no stream exists for this vbucket")
          .raw("40 Closing connection [ 10.0.0.9:50000 - 10.0.0.1:11210 ] due to read error: Connection reset by peer")
          .end(5, ENDS.disconnected)
          .raw("Couchbase version 6.6.0-1 starting.")
          .file(),
        capture("backfill"),
      ],
    },
  ],
});
