import { DISK, HISTORY, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { changeStreams, collections, OSO, oso } from "../../../helpers/scenes.ts";

testCheck("oso-order", {
  invalid: [
    {
      name: "an OSO end without a start",
      input: () => oso(streaming({ controls: OSO }), "end"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "OSO after a first snapshot",
      input: () => oso(streaming({ controls: OSO }).marker(0, 1).mutations(1), "start"),
      severity: "error",
      vbuckets: [5],
    },
    {
      name: "OSO on an unfiltered collection stream",
      input: () => oso(streaming(collections(OSO)), "start"),
      severity: "error",
      vbuckets: [5],
    },
  ],
  valid: [
    {
      name: "history after OSO",
      input: () =>
        oso(oso(changeStreams(OSO), "start").mutations(7, 2), "end")
          .marker(0, 9, DISK | HISTORY)
          .mutations(3, 9),
    },
    {
      name: "OSO as the first backfill of a filtered stream",
      input: () => oso(oso(streaming(collections(OSO), { collections: ["8"] }), "start").mutations(7, 2), "end"),
    },
  ],
});
