import { streaming } from "../../../../scripts/drivers/dialogue.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { beside, NODE_2, recorded, rolledBack } from "../../../helpers/scenes.ts";

const twoStreams = () => streaming().request({ vbucket: 6 });

const ended = () => streaming().end("too_slow");

testCheck("stream-not-reopened", {
  invalid: [
    {
      name: "a rollback that is never followed",
      input: () => streaming({}, { start: 9, ...rolledBack(2) }).wait(6),
      severity: "warning",
      vbuckets: [5],
      details: { loss: "rolled-back" },
      story: ["rollback", "  stream-not-reopened"],
    },
    {
      name: "half of the streams after a cut",
      input: () => beside(twoStreams().hangUp("client", "rst")).open().request().wait(6),
      severity: "warning",
      vbuckets: [6],
      details: { loss: "disconnected" },
    },
    { ...recorded("never-reopened"), says: /state_changed.*9\.1 s/ },
    {
      name: "a stream that is not asked for again",
      input: () => ended().wait(30),
      severity: "warning",
      vbuckets: [5],
      details: { end_reason: "too_slow", duration_ms: 30_000 },
    },
    {
      name: "fewer streams after an orderly close",
      input: () => beside(twoStreams().hangUp()).open().request().wait(6),
      severity: "note",
      vbuckets: [6],
    },
    {
      name: "a consumer that leaves on a rollback",
      input: () =>
        streaming({}, { start: 9, ...rolledBack(2) })
          .hangUp()
          .wait(6),
      severity: "warning",
      story: ["rollback", "  stream-not-reopened"],
    },
    {
      name: "a consumer whose new connections get no answer",
      input() {
        let client = streaming().hangUp("server");
        for (const _ of [1, 2]) client = beside(client).send("client", "hello", { key: "test" }).wait(3).hangUp();
        return client;
      },
      severity: "warning",
      says: /tried 2 times to connect again/,
      story: ["connection-closed", "  stream-not-reopened"],
    },
    {
      name: "a service that reads only its own node",
      input: () => streaming({ name: "xdcr:dcp_1" }).end("state_changed").wait(6),
      severity: "note",
      says: /XDCR/,
    },
    {
      name: "the same service, dropped as too slow",
      input: () => streaming({ name: "xdcr:dcp_1" }).end("too_slow").wait(6),
      severity: "warning",
      says: /XDCR, which normally asks again by itself/,
    },
  ],
  valid: [
    {
      name: "a rollback followed late",
      input: () =>
        streaming({}, { start: 9, ...rolledBack(2) })
          .wait(60)
          .request({ start: 2 }),
      story: ["rollback"],
    },
    { name: "a consumer that has gone", input: () => twoStreams().hangUp("client", "rst").wait(60) },
    {
      name: "a stream that is asked for again",
      input: () => ended().wait(1).request({ opaque: 6 }).wait(30),
      story: ["noops-off"],
    },
    {
      name: "a stream that is asked for on another node",
      input: () => beside(ended(), { server: NODE_2 }).open({ name: "second" }).request().wait(30),
      story: ["noops-off"],
    },
    {
      name: "a vBucket that was moved by a takeover",
      input: () =>
        beside(streaming().end("state_changed"))
          .open({ name: "move" })
          .request({ flags: 1 })
          .changeState("pending")
          .changeState("active")
          .end()
          .wait(30),
    },
    { name: "an ended stream whose connection then closed", input: () => ended().hangUp().wait(30) },
    {
      name: "not_my_vbucket, then a stream elsewhere",
      input: () =>
        beside(streaming({}, { status: 7 }), { server: NODE_2 })
          .open()
          .request()
          .wait(30),
      story: ["stream-refused", "noops-off"],
    },
  ],
});
