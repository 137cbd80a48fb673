// The checks about what a consumer was sent.
import { mixedStarts } from "./incidents/mixed-starts.ts";

export const DELIVERY_CHECKS = [mixedStarts];
