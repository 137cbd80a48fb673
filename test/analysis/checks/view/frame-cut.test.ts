import { encodeFrame } from "../../../../dissectors/encode.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { fed } from "../../../helpers/scenes.ts";

testCheck("frame-cut", {
  invalid: [
    {
      name: "an input that ends inside a frame",
      input: () => fed().bytes("server", encodeFrame("noop", {}).subarray(0, 10)),
      severity: "note",
      connections: [1],
      says: /10 bytes/,
    },
  ],
  valid: [{ name: "an input that ends between frames", input: () => fed().bytes("server", encodeFrame("noop", {})) }],
});
