import { opened } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { beside, NODE_2 } from "../../../helpers/scenes.ts";

const readLog = (client) => client.ask("get_failover_log", {}, { failover_log: [{ uuid: 77n, seqno: 0n }] });

testCheck("no-stream-requested", {
  invalid: [
    {
      name: "a start-up that stops after the failover logs",
      input: () => readLog(opened()).wait(60),
      severity: "warning",
      says: /failover logs/,
    },
    { name: "a consumer that may be standing by", input: () => opened().wait(60), severity: "note" },
    {
      name: "one that polls the failover log",
      input: () => readLog(readLog(opened()).wait(60)).wait(50),
      severity: "note",
    },
    {
      name: "one that leaves on a refusal",
      input: () => opened().ask("get_failover_log", {}, {}, 7).hangUp(),
      severity: "note",
      says: /disconnected just after get_failover_log.*not_my_vbucket/,
    },
  ],
  valid: [
    { name: "a slow start", input: () => readLog(opened()).wait(20) },
    { name: "a service's connection for errands", input: () => readLog(opened({ name: "secidx:logs" })).wait(60) },
    {
      name: "a consumer whose vBuckets are all on another node",
      input: () => beside(readLog(opened()).wait(60), { server: NODE_2 }).open().request(),
    },
  ],
});
