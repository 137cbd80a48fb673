import { Dialogue, opened } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { beside } from "../../../helpers/scenes.ts";

const refused = () => new Dialogue().ask("sasl_auth", { key: "SCRAM-SHA1" }, {}, 0x20);

testCheck("handshake-failed", {
  invalid: [
    {
      name: "a refused login",
      input: () => refused().hangUp(),
      severity: "warning",
      connections: [1],
      says: /password/,
      story: ["handshake-failed", "no-dcp"],
    },
    {
      name: "a hang-up on Open",
      input: () =>
        new Dialogue()
          .ask("hello", {})
          .send("client", "open", { key: "feed", fields: { flags: 1 } })
          .hangUp("server"),
      severity: "warning",
      connections: [1],
      says: /Open/,
    },
    {
      name: "a hang-up that the next connection makes good",
      input: () =>
        beside(new Dialogue().send("client", "hello", { key: "test" }).hangUp("server").wait(2))
          .open()
          .request(),
      severity: "note",
      says: /client connected 2\.0 s after/,
    },
    {
      name: "a refused login, and another client of that host that gets in",
      input: () => beside(refused().hangUp()).open().request(),
      severity: "warning",
    },
  ],
  valid: [
    {
      name: "refused controls",
      input: () =>
        opened()
          .control("set_noop_interval", "0.1", 4)
          .control("set_noop_interval", "1")
          .control("new_thing", "true", 0x83),
    },
    {
      name: "a refused login, then one that succeeds",
      input: () => refused().ask("sasl_auth", { key: "PLAIN" }).hangUp(),
      story: ["no-dcp"],
    },
  ],
});
