import { DISK, MEMORY } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { rounds } from "../../../helpers/scenes.ts";

testCheck("no-progress", {
  invalid: [
    {
      name: "a client whose first connection made progress",
      input: () =>
        rounds(4, (client, round) => {
          client.open({ name: `feed-${round}` }).request({ start: round > 0 ? 1 : 0 });
          return round > 0 ? client.hangUp("server") : client.marker(0, 1).mutations(1).hangUp();
        }),
      severity: "warning",
      count: 3,
      says: /This loop is 3 of the consumer's 4 connections/,
    },
    {
      name: "a client that is dropped by the node",
      input: () =>
        rounds(3, (client, round) =>
          client
            .open({ name: `feed-${round}` })
            .request()
            .hangUp("server"),
        ),
      severity: "warning",
      vbuckets: [5],
      count: 3,
      says: /server .* closed/,
    },
    {
      name: "a client that leaves after the login",
      input: () => rounds(11, (client) => client.ask("hello", { key: "x" }).ask("sasl_list_mechanisms", {}).hangUp()),
      severity: "warning",
      count: 11,
      says: /after sasl_list_mechanisms/,
      story: ["no-progress", "no-dcp"],
    },
    {
      name: "a client that takes the same items and leaves",
      input: () => rounds(5, (client) => client.open().request().marker(0, 2).mutations(1, 2).hangUp()),
      severity: "warning",
      vbuckets: [5],
      count: 5,
      says: /seqno 2 of vBucket 5/,
    },
    {
      name: "one vBucket that dies on a document while the others get on",
      input: () =>
        rounds(4, (client, round) =>
          client
            .open()
            .request({ vbucket: 6, start: round })
            .marker(round, round + 1, MEMORY, {}, { vbucket: 6 })
            .item("mutation", round + 1, "k", {}, { vbucket: 6 })
            .request({ start: 3 })
            .marker(3, 9, DISK)
            .item("mutation", 4, "big", { value: "x".repeat(5000) })
            .hangUp("client", "rst"),
        ),
      severity: "warning",
      vbuckets: [5],
      count: 4,
      details: { seqno: "4", bytes: 24 + 31 + 3 + 5000 },
      alarms: ["snapshot-cut"],
      story: ["no-progress", "  snapshot-cut"],
    },
    {
      name: "a client that hangs up on a refused request",
      input: () =>
        rounds(5, (client) => client.open().request().ask("get_failover_log", { vbucket: 6 }, {}, 7).hangUp()),
      severity: "warning",
      says: /just after get_failover_log for vBucket 6 was refused with not_my_vbucket/,
    },
  ],
  valid: [
    {
      name: "an SDK that selects its bucket and leaves",
      input: () => rounds(9, (client) => client.ask("hello", { key: "x" }).ask("select_bucket", { key: "b" }).hangUp()),
      story: ["no-dcp"],
    },
    {
      name: "a client that gets further each time",
      input: () =>
        rounds(9, (client, round) =>
          client
            .open()
            .request({ start: round })
            .marker(round, round + 1)
            .mutations(round + 1)
            .hangUp("client", "rst"),
        ),
    },
    {
      name: "a client that polls up to the latest seqno",
      input: () => rounds(9, (client) => client.open().request({ flags: 4, start: 3 }).end().hangUp()),
      story: ["stream-ended-at-once"],
    },
    {
      name: "a client that only asks for statistics",
      input: () => rounds(9, (client) => client.ask("hello", { key: "x" }).ask("stat", {}).hangUp()),
      story: ["no-dcp"],
    },
    {
      name: "an idle client that is dropped once an hour",
      input: () => rounds(9, (client) => client.open().request({ start: 3 }).wait(3600).hangUp("server")),
      story: ["idle-timeout"],
    },
  ],
});
