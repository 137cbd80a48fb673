import { testCheck } from "../../../helpers/checks.ts";
import { windowed } from "../../../helpers/scenes.ts";

testCheck("flow-control-overrun", {
  invalid: [
    {
      name: "sending into a full window",
      input: () => windowed(44).marker(0, 5).mutations(1),
      severity: "error",
      vbuckets: [5],
      says: /44/,
    },
  ],
  valid: [
    {
      name: "one message that overshoots the window, and noops past it",
      input: () =>
        windowed(45)
          .marker(0, 1)
          .item("mutation", 1, "k", { value: "x".repeat(999) })
          .producer("noop")
          .answer("noop"),
    },
    {
      name: "a window that is being enlarged",
      input: () =>
        windowed(44)
          .marker(0, 1)
          .consumer("control", { value: "9999" }, { key: "connection_buffer_size" })
          .mutations(1),
    },
  ],
});
