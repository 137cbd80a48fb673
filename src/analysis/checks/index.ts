// Every check. Findings of one severity are listed in this order, so likely causes stand ahead of their symptoms.
import { handshakeFailed } from "./incidents/handshake-failed.ts";
import { notNegotiated } from "./violations/not-negotiated.ts";
import { openOrder } from "./violations/open-order.ts";
import { wrongRole } from "./violations/wrong-role.ts";

export const CHECKS = [handshakeFailed, openOrder, wrongRole, notNegotiated];
