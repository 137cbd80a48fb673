import { assemble } from "../../../../dissectors/encode.ts";
import { MEMORY, opened, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { collections } from "../../../helpers/scenes.ts";

const beginCollection = (dialogue, seqno) =>
  dialogue.producer(
    "system_event",
    { by_seqno: seqno, event: "begin_collection", version: 0, manifest_uid: 1, collection_id: 8 },
    { key: "c" },
  );

testCheck("malformed-frame", {
  invalid: [
    {
      name: "an unknown magic",
      input: () => opened().bytes("server", Buffer.alloc(30, 0x42)),
      severity: "error",
      vbuckets: [],
      says: /magic/,
    },
    {
      name: "sections that overrun the body",
      input: () => opened().bytes("client", Buffer.from(`80000009${"00".repeat(20)}`, "hex")),
      severity: "error",
      frames: [5],
      says: /body_length/,
    },
    {
      name: "a frame of 4 GiB",
      input: () => opened().bytes("server", Buffer.from(`8057000000000000ffffffff${"00".repeat(12)}`, "hex")),
      severity: "error",
      vbuckets: [],
      says: /server/,
    },
    {
      name: "extras of the wrong length",
      input: () =>
        streaming().bytes(
          "server",
          assemble({ magic: 0x80, opcode: 0x57, extras: Buffer.alloc(30), key: Buffer.from("k") }),
        ),
      severity: "error",
      frames: [7],
      says: /extras.*30/,
    },
    {
      name: "unknown marker flags",
      input: () => streaming().marker(0, 1, MEMORY | 0x400),
      severity: "error",
      vbuckets: [5],
      says: /flags/,
    },
    {
      name: "Snappy that does not inflate",
      input: () =>
        streaming({ features: ["snappy"] })
          .marker(0, 1)
          .bytes(
            "server",
            assemble({
              magic: 0x80,
              opcode: 0x57,
              datatype: 2,
              vbucketOrStatus: 5,
              opaque: 5,
              extras: Buffer.alloc(31).fill(1, 7, 8),
              key: Buffer.from("k"),
              value: Buffer.from("0910", "hex"),
            }),
          ),
      severity: "error",
      vbuckets: [5],
      says: /mutation/,
    },
    {
      name: "a reserved collection",
      input: () => streaming(collections()).marker(0, 1).item("mutation", 1, "k", {}, { collection: 3 }),
      severity: "error",
      vbuckets: [5],
      says: /collection/,
    },
    {
      name: "an empty failover log",
      input: () => streaming({}, { answer: {} }),
      severity: "error",
      vbuckets: [],
      says: /stream_request/,
    },
  ],
  valid: [
    {
      name: "a deletion with a value",
      input: () =>
        streaming({ flags: 5 })
          .marker(0, 1)
          .item("deletion", 1, "k", { xattrs: { _sync: "{}" } }, { datatype: 4 }),
    },
    {
      name: "a collection begun twice under one manifest",
      input: () => beginCollection(beginCollection(streaming(collections()).marker(0, 2), 1), 2),
    },
  ],
});
