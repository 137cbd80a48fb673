// Every check. Findings of one severity are listed in this order, so likely causes stand ahead of their symptoms.

import { changesRepeated } from "./incidents/changes-repeated.ts";
import { changesSkipped } from "./incidents/changes-skipped.ts";
import { connectFailed } from "./incidents/connect-failed.ts";
import { connectionClosed } from "./incidents/connection-closed.ts";
import { endOutOfReach } from "./incidents/end-out-of-reach.ts";
import { fallingBehind } from "./incidents/falling-behind.ts";
import { flowControlStall } from "./incidents/flow-control-stall.ts";
import { handshakeFailed } from "./incidents/handshake-failed.ts";
import { idleTimeout } from "./incidents/idle-timeout.ts";
import { largePacketsLost } from "./incidents/large-packets-lost.ts";
import { leftOver } from "./incidents/left-over.ts";
import { messageRejected } from "./incidents/message-rejected.ts";
import { mixedStarts } from "./incidents/mixed-starts.ts";
import { nameConflict } from "./incidents/name-conflict.ts";
import { noProgress } from "./incidents/no-progress.ts";
import { noStreamRequested } from "./incidents/no-stream-requested.ts";
import { nodeClosed } from "./incidents/node-closed.ts";
import { nodeReported } from "./incidents/node-reported.ts";
import { noopUnanswered } from "./incidents/noop-unanswered.ts";
import { noopsOff } from "./incidents/noops-off.ts";
import { notReading } from "./incidents/not-reading.ts";
import { packetLoss } from "./incidents/packet-loss.ts";
import { pathDead } from "./incidents/path-dead.ts";
import { persistenceStalled } from "./incidents/persistence-stalled.ts";
import { prepareUnacknowledged } from "./incidents/prepare-unacknowledged.ts";
import { producerSilent } from "./incidents/producer-silent.ts";
import { requestUnanswered } from "./incidents/request-unanswered.ts";
import { resetInBetween } from "./incidents/reset-in-between.ts";
import { rollback } from "./incidents/rollback.ts";
import { rollbackLoop } from "./incidents/rollback-loop.ts";
import { snapshotCut } from "./incidents/snapshot-cut.ts";
import { staleOwner } from "./incidents/stale-owner.ts";
import { streamEndMissing } from "./incidents/stream-end-missing.ts";
import { streamEndedAtOnce } from "./incidents/stream-ended-at-once.ts";
import { streamNotReopened } from "./incidents/stream-not-reopened.ts";
import { streamRefused } from "./incidents/stream-refused.ts";
import { streamStalled } from "./incidents/stream-stalled.ts";
import { takeoverAborted } from "./incidents/takeover-aborted.ts";
import { takeoverSlow } from "./incidents/takeover-slow.ts";
import { bytesMissing } from "./view/bytes-missing.ts";
import { clocksDiffer } from "./view/clocks-differ.ts";
import { faultInjected } from "./view/fault-injected.ts";
import { frameCut } from "./view/frame-cut.ts";
import { inputSkipped } from "./view/input-skipped.ts";
import { inputTruncated } from "./view/input-truncated.ts";
import { joinedLate } from "./view/joined-late.ts";
import { limitReached } from "./view/limit-reached.ts";
import { noDcp } from "./view/no-dcp.ts";
import { otherTraffic } from "./view/other-traffic.ts";
import { packetsSkipped } from "./view/packets-skipped.ts";
import { proxyBypassed } from "./view/proxy-bypassed.ts";
import { tlsEncrypted } from "./view/tls-encrypted.ts";
import { cacheTransferOrder } from "./violations/cache-transfer-order.ts";
import { durabilityOrder } from "./violations/durability-order.ts";
import { flowControlOverack } from "./violations/flow-control-overack.ts";
import { flowControlOverrun } from "./violations/flow-control-overrun.ts";
import { keyRepeated } from "./violations/key-repeated.ts";
import { malformedFrame } from "./violations/malformed-frame.ts";
import { markerInvalid } from "./violations/marker-invalid.ts";
import { noopOrder } from "./violations/noop-order.ts";
import { notNegotiated } from "./violations/not-negotiated.ts";
import { openOrder } from "./violations/open-order.ts";
import { osoOrder } from "./violations/oso-order.ts";
import { outsideSnapshot } from "./violations/outside-snapshot.ts";
import { replyInvalid } from "./violations/reply-invalid.ts";
import { requestInvalid } from "./violations/request-invalid.ts";
import { seqnoOrder } from "./violations/seqno-order.ts";
import { snapshotOrder } from "./violations/snapshot-order.ts";
import { snapshotOverlap } from "./violations/snapshot-overlap.ts";
import { streamDuplicate } from "./violations/stream-duplicate.ts";
import { streamUnknown } from "./violations/stream-unknown.ts";
import { takeoverOrder } from "./violations/takeover-order.ts";
import { wrongRole } from "./violations/wrong-role.ts";

export const CHECKS = [
  nodeReported,
  nodeClosed,
  pathDead,
  largePacketsLost,
  resetInBetween,
  idleTimeout,
  producerSilent,
  notReading,
  nameConflict,
  noProgress,
  takeoverAborted,
  takeoverSlow,
  rollbackLoop,
  streamRefused,
  streamNotReopened,
  staleOwner,
  flowControlStall,
  noopUnanswered,
  requestUnanswered,
  streamStalled,
  prepareUnacknowledged,
  packetLoss,
  fallingBehind,
  noopsOff,
  snapshotCut,
  streamEndMissing,
  persistenceStalled,
  messageRejected,
  leftOver,
  connectFailed,
  handshakeFailed,
  noStreamRequested,
  rollback,
  streamEndedAtOnce,
  changesSkipped,
  changesRepeated,
  endOutOfReach,
  mixedStarts,
  connectionClosed,
  malformedFrame,
  openOrder,
  wrongRole,
  notNegotiated,
  requestInvalid,
  streamDuplicate,
  replyInvalid,
  streamUnknown,
  seqnoOrder,
  outsideSnapshot,
  markerInvalid,
  snapshotOrder,
  snapshotOverlap,
  keyRepeated,
  osoOrder,
  durabilityOrder,
  takeoverOrder,
  flowControlOverrun,
  flowControlOverack,
  noopOrder,
  cacheTransferOrder,
  tlsEncrypted,
  proxyBypassed,
  bytesMissing,
  inputTruncated,
  limitReached,
  noDcp,
  joinedLate,
  frameCut,
  otherTraffic,
  packetsSkipped,
  clocksDiffer,
  inputSkipped,
  faultInjected,
];
