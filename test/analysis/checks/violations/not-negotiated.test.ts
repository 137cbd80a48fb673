import { DISK, HISTORY, MEMORY, opened, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { collections, durable, oso, V2 } from "../../../helpers/scenes.ts";

const scopeEvent = { by_seqno: 1, event: "create_scope", version: 0 };

testCheck("not-negotiated", {
  invalid: [
    {
      name: "Snappy not negotiated",
      input: () => streaming().marker(0, 1).item("mutation", 1, "k", { value: "v" }, { datatype: 2 }),
      severity: "error",
      vbuckets: [5],
      says: /snappy/,
    },
    {
      name: "an expiration",
      input: () => streaming().marker(0, 1).item("expiration", 1),
      severity: "error",
      vbuckets: [5],
      says: /enable_expiry_opcode/,
    },
    {
      name: "a system event",
      input: () => streaming().marker(0, 1).producer("system_event", scopeEvent, { key: "s" }),
      severity: "error",
      vbuckets: [5],
      says: /collections/,
    },
    {
      name: "a prepare",
      input: () => streaming().marker(0, 1).prepare(1, "k"),
      severity: "error",
      vbuckets: [5],
      says: /enable_sync_writes/,
    },
    {
      name: "a version 2 marker",
      input: () => streaming().marker(0, 1, MEMORY, V2),
      severity: "error",
      vbuckets: [5],
      says: /consumer_name/,
    },
    {
      name: "history",
      input: () => streaming().marker(0, 1, DISK | HISTORY),
      severity: "error",
      vbuckets: [5],
      says: /change_streams/,
    },
    {
      name: "OSO",
      input: () => oso(streaming(), "start"),
      severity: "error",
      vbuckets: [5],
      says: /enable_out_of_order_snapshots/,
    },
    {
      name: "a control that was refused",
      input: () => opened().control("enable_sync_writes", "true", 4).request().marker(0, 1).prepare(1, "k"),
      severity: "error",
      vbuckets: [5],
      says: /enable_sync_writes/,
    },
  ],
  valid: [
    {
      name: "an expiration with its control",
      input: () =>
        streaming({ controls: { enable_expiry_opcode: "true" } })
          .marker(0, 1)
          .item("expiration", 1),
    },
    {
      name: "a system event with collections",
      input: () => streaming(collections()).marker(0, 1).producer("system_event", scopeEvent, { key: "s" }),
    },
    { name: "a prepare under sync replication", input: () => durable().marker(0, 1).prepare(1, "k") },
  ],
});
