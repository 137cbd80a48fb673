// A vBucket's state as a producer sends it, and the JSON that may come with a state change.
import { VBUCKET_STATES } from "../codes.ts";
import type { FieldValue, Part } from "../schema.ts";
import { jsonObject, oneOf } from "./json.ts";
import { word } from "./scalars.ts";

const plainState = word("state", 1, VBUCKET_STATES);
const EARLY_PENDING = 2;

/** A producer only ever sends pending and then active, so a takeover that opens with 2 uses the early numbering. */
export const takeoverState: Part = {
  ...plainState,
  read(reader) {
    const ambiguous = reader.bytes[reader.at] === EARLY_PENDING;
    if (ambiguous && reader.context.opensTakeover) {
      reader.take("state", 1, "pending", "from an old producer");
      reader.notes.push(
        "State 2 opens this takeover: pending, from an old producer (up to 4.1.0). Its receiver reads it as replica.",
      );
      return;
    }
    if (ambiguous) reader.notes.push("State 2 is replica today. Producers up to 4.1.0 sent it to mean pending.");
    plainState.read(reader);
  },
};

function topologyFault(topology: FieldValue): string | null {
  if (!Array.isArray(topology) || topology.length < 1 || topology.length > 2)
    return "must be a list of one or two chains";
  for (const [index, chain] of topology.entries()) {
    const which = `chain ${index + 1}`;
    if (!Array.isArray(chain) || chain.length < 1 || chain.length > 4) return `${which} must list one to four nodes`;
    if (typeof chain[0] !== "string") return `${which} must start with the name of the active node`;
    if (chain.some((node) => node !== null && typeof node !== "string"))
      return `each replica in ${which} must be a name or null`;
  }
  return null;
}

const anyState = oneOf(...Object.values(VBUCKET_STATES));

export const stateMetadata = jsonObject(
  [
    { name: "topology", type: "json", fault: topologyFault },
    { name: "use_snapshot", type: "text", fault: oneOf("fbr", "fusion") },
    { name: "expected_next_state", type: "text", fault: anyState },
    { name: "next_expected_state", type: "text", fault: anyState },
  ],
  (reader, object) => {
    if ("topology" in object && reader.fields.state !== "active")
      reader.problem("topology", "is allowed only with state active");
    if ("next_expected_state" in object) {
      reader.notes.push(
        "next_expected_state is the documented spelling. Servers know only expected_next_state, and drop the connection on this one.",
      );
    }
    if ("other_keys" in reader.fields && !("use_snapshot" in object)) {
      reader.problem("other_keys", "a server drops the connection on a key that it does not know");
    }
  },
);
