// Every check. Findings of one severity are listed in this order, so likely causes stand ahead of their symptoms.
import { handshakeFailed } from "./incidents/handshake-failed.ts";
import { limitReached } from "./view/limit-reached.ts";
import { cacheTransferOrder } from "./violations/cache-transfer-order.ts";
import { durabilityOrder } from "./violations/durability-order.ts";
import { keyRepeated } from "./violations/key-repeated.ts";
import { markerInvalid } from "./violations/marker-invalid.ts";
import { notNegotiated } from "./violations/not-negotiated.ts";
import { openOrder } from "./violations/open-order.ts";
import { osoOrder } from "./violations/oso-order.ts";
import { outsideSnapshot } from "./violations/outside-snapshot.ts";
import { seqnoOrder } from "./violations/seqno-order.ts";
import { snapshotOrder } from "./violations/snapshot-order.ts";
import { snapshotOverlap } from "./violations/snapshot-overlap.ts";
import { wrongRole } from "./violations/wrong-role.ts";

export const CHECKS = [
  handshakeFailed,
  openOrder,
  wrongRole,
  notNegotiated,
  seqnoOrder,
  outsideSnapshot,
  markerInvalid,
  snapshotOrder,
  snapshotOverlap,
  keyRepeated,
  osoOrder,
  durabilityOrder,
  cacheTransferOrder,
  limitReached,
];
