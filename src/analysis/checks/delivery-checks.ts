// The checks about what a consumer was sent.
import { changesRepeated } from "./incidents/changes-repeated.ts";
import { changesSkipped } from "./incidents/changes-skipped.ts";
import { endOutOfReach } from "./incidents/end-out-of-reach.ts";
import { mixedStarts } from "./incidents/mixed-starts.ts";

export const DELIVERY_CHECKS = [changesSkipped, changesRepeated, endOutOfReach, mixedStarts];
