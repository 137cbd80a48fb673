// Incidents that no check was written for, each with the truth and the facts that give it away.
import { Dialogue } from "../../../scripts/drivers/dialogue.ts";
import { mark } from "../../../src/wire/events.ts";

const [NODE_A, NODE_B] = ["10.0.0.1:11210", "10.0.0.2:11210"];
const upTo = (count) => [...Array(count).keys()];
const connect = (beside, options = {}) => new Dialogue({ beside, ...options }).open({ name: "sink", bucket: "shop" });

function send(client, vbucket, after, count) {
  client.marker(after + 1, after + count, 1, {}, { vbucket });
  for (const index of upTo(count)) client.item("mutation", after + index + 1, `doc${index}`, {}, { vbucket });
  return client;
}

function stream(client, vbuckets, start, count, request = {}) {
  for (const vbucket of vbuckets) send(client.request({ vbucket, start, ...request }), vbucket, start, count);
  return client;
}

const refuse = (client, name, spec, status, context) =>
  client.send("client", name, spec).send("server", name, {
    opaque: spec.vbucket ?? 5,
    status,
    ...(context && { datatype: 1, fields: { error: { error: { context } } } }),
  });

function map(client, rev, owners) {
  const vBucketServerMap = { serverList: [NODE_A, NODE_B], vBucketMap: owners.map((owner) => [owner]) };
  return client.ask("get_cluster_config", {}, { cluster_map: { rev, name: "shop", vBucketServerMap } });
}

export const UNFORESEEN = [
  {
    truth:
      "The client's token expires after a minute. The node says so and hangs up, and the client logs in again and misses nothing.",
    facts: [/refused get_all_vbucket_seqnos with auth_stale.*4 times, every 6\d\.\d s/, /closed from the node's side/],
    script() {
      let client = null;
      for (const round of upTo(4)) {
        client = stream(connect(client), [0, 1], round * 5, 5).wait(60);
        refuse(client, "get_all_vbucket_seqnos", {}, 0x1f, "Token has expired").hangUp("server").wait(0.5);
      }
      return stream(connect(client), [0, 1], 20, 5);
    },
  },
  {
    truth: "The bucket is paused for half a minute. The client is turned away until it is resumed, and then goes on.",
    facts: [/refused select_bucket \(shop\) with bucket_paused/, /from seqno 8, where its last stream had stopped/],
    script() {
      let client = stream(connect(null), [0, 1], 0, 8).wait(2).hangUp("server");
      for (const _round of upTo(10))
        client = refuse(new Dialogue({ beside: client.wait(3) }), "select_bucket", { key: "shop" }, 0x50).hangUp();
      return stream(connect(client.wait(3)), [0, 1], 8, 2);
    },
  },
  {
    truth:
      "The node's disk is nearly full, so the client cannot save its checkpoints. After a restart it reads old changes again.",
    facts: [/refused set with bucket_disk_space_too_low, 6 times/, /from seqno 10, which is 60 before/],
    script() {
      const client = stream(connect(null), [0], 0, 10);
      const store = new Dialogue({ beside: client }).ask("set", { key: "checkpoint" });
      for (const round of upTo(6)) {
        send(client.wait(4), 0, 10 + round * 10, 10);
        refuse(store, "set", { key: "checkpoint" }, 0x38);
      }
      store.hangUp();
      return stream(connect(client.hangUp().wait(4)), [0], 10, 60);
    },
  },
  {
    truth:
      "The user loses its right to one of two collections. That stream is ended and then refused; the other flows on.",
    facts: [/stream ID 2 ended with the reason privileges_lost/, /stream ID 2 for collections 9.*no_access/],
    script() {
      const client = new Dialogue().open({
        name: "sink",
        features: ["collections"],
        controls: { enable_stream_id: "true" },
      });
      const ask = (sid, status = 0) => client.request({ sid, collections: [`${7 + sid}`], opaque: sid, status });
      const on = (streamId) => ({ streamId, opaque: streamId });
      ask(1);
      ask(2).wait(3).end("privileges_lost", on(2));
      for (const round of upTo(5))
        ask(2, 0x24)
          .wait(2)
          .marker(round + 1, round + 1, 1, {}, on(1))
          .item("mutation", round + 1, "doc", {}, on(1));
      return client;
    },
  },
  {
    truth:
      "Among 64 sound streams, the client closes and reopens that of vBucket 17 every 2 s from one old seqno, and gets the same changes again.",
    facts: [/closed its stream of vBucket 17, 8 times, every 2.0 s/, /vBucket 17 from seqno 1, which is 3 before/],
    script() {
      const client = stream(connect(null), upTo(64), 0, 4);
      for (const _round of upTo(8)) stream(client.wait(2).ask("close_stream", { vbucket: 17 }), [17], 1, 3);
      return client;
    },
  },
  {
    truth: "Nearly all changes fall on vBucket 9, as with a hot key. Nothing is broken.",
    facts: [/2,005 changes of vBucket 9 /],
    script() {
      const client = stream(connect(null), upTo(32), 0, 5);
      for (const round of upTo(20)) send(client.wait(0.5), 9, 5 + round * 100, 100);
      return client;
    },
  },
  {
    truth:
      "A tool on another host flips vBucket 7 between replica and active every few seconds, which ends the client's stream each time.",
    facts: [/set the state of vBucket 7 to replica, 6 times/, /vBucket 7 ended with the reason state_changed, 6 times/],
    script() {
      const client = stream(connect(null), [6, 7], 0, 3);
      const tool = new Dialogue({ beside: client, host: "10.0.0.66" });
      for (const round of upTo(6)) {
        tool.wait(4).ask("set_vbucket", { vbucket: 7, fields: { state: "replica" } });
        client.end("state_changed", { vbucket: 7 });
        tool.wait(0.2).ask("set_vbucket", { vbucket: 7, fields: { state: "active" } });
        stream(client, [7], 3 + round, 1);
      }
      return client;
    },
  },
  {
    truth: "A new map leaves vBucket 3 with no active copy on any node. The client closes that stream and waits.",
    facts: [/assigned vBucket 3 to no node/, /closed its stream of vBucket 3/],
    script() {
      const client = stream(map(connect(null), 40, [0, 0, 0, 0]), upTo(4), 0, 3).wait(4);
      map(client, 41, [0, 0, 0, -1]).ask("close_stream", { vbucket: 3 });
      for (const round of upTo(8))
        send(map(client.wait(2.5), 41, [0, 0, 0, -1]), round % 3, 3 + Math.floor(round / 3), 1);
      return client;
    },
  },
  {
    truth:
      "After a restart the client has swapped the checkpoints of vBuckets 1 and 2. It skips 30 seqnos of one, and repeats 30 of the other.",
    facts: [/vBucket 1 from seqno 50, which is 30 past/, /vBucket 2 from seqno 20, which is 30 before/],
    script() {
      const before = stream(stream(connect(null), [1], 0, 20), [2], 0, 50);
      return stream(stream(connect(before.wait(1).hangUp().wait(20)), [1], 50, 2), [2], 20, 32);
    },
  },
  {
    truth:
      "A firewall drops the client's packets to the second node. It streams from the first only, so half of the vBuckets are never read.",
    facts: [/got no answer to its SYN, 4 times/, /asked for vBuckets 0, 1 from seqno 0/],
    script() {
      const client = stream(map(connect(null), 7, [0, 0, 1, 1]), [0, 1], 0, 3);
      for (const round of upTo(4)) {
        client.events.push(
          mark(client.clock.now, "dial", { client: `10.0.0.9:5000${round}`, server: NODE_B, outcome: "unanswered" }),
        );
        send(client.wait(10), round % 2, 3 + (round >> 1), 1);
      }
      return client;
    },
  },
];
