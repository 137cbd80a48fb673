import { testCheck } from "../../../helpers/checks.ts";
import { beside, fed } from "../../../helpers/scenes.ts";

testCheck("other-traffic", {
  invalid: [
    {
      name: "HTTP beside a feed",
      input: () =>
        beside(fed(), { server: "10.0.0.1:8091" }).bytes(
          "client",
          Buffer.from("GET /pools HTTP/1.1\r\nHost: db1\r\n\r\n"),
        ),
      severity: "note",
      says: /HTTP/,
    },
  ],
  valid: [{ name: "key-value traffic beside a feed", input: () => beside(fed()).ask("hello", {}).ask("stat", {}) }],
});
