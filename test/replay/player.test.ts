// replay --to, against our own replay server and against a stand-in for a consumer node.
import { describe, expect, test } from "vitest";
import { NO_END } from "../../scripts/drivers/dialogue.ts";
import { startReplay } from "../../src/index.ts";
import { capture, TRUTH } from "../helpers/captures.ts";
import { dcpscope } from "../helpers/cli.ts";
import { agreeableProducer, managed, node } from "../helpers/sockets.ts";

const play = (name, to, flags = [], env = {}) =>
  dcpscope(["replay", capture(name), "--to", to.address, "--timeout", "2s", ...flags], { env });
const total = (name) => Object.values(Object.values(TRUTH[name].items)[0]).reduce((sum, items) => sum + items);

describe("as the consumer", () => {
  test.each(["backfill", "client-gocbcore", "flow-control-stall", "range-error", "rollback-loop"])(
    "%s agrees with a node that holds the same data",
    async (name) => {
      const { code, stdout } = await play(name, await managed(startReplay(capture(name))), ["--json"]);
      expect([code, JSON.parse(stdout)]).toMatchObject([0, { differences: [], items: total(name) }]);
    },
  );

  test("a node that answers otherwise gives exit 1 and the first frame that differed", async () => {
    const { code, stdout } = await play("range-error", await agreeableProducer());
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /^Diverged from the recording at frame \d+\n.*vBucket 14: recorded range_error, but the node answered success/s,
    );
  });

  test("it logs in with the environment's credentials, under a name of its own", async () => {
    const upstream = await agreeableProducer();
    await play("range-error", upstream, [], { DCPSCOPE_USER: "me", DCPSCOPE_PASSWORD: "mine" });
    expect(`${upstream.ends[0].received}`).toMatch(/PLAIN\0me\0mine.*dcpscope:orchard-connector/s);
    expect(`${upstream.ends[0].received}`).not.toContain("made-up");
  });
});

/** Behaves as a replica that holds `start` seqnos of each vBucket already. */
function consumerNode({ start = 0, rejects = false } = {}) {
  const held = new Map();
  const states = new Map();
  const serve = (end) => {
    const streams = new Map();
    let opaque = 0x7000;
    end.onFrame = (frame) => {
      const { name, vbucket, fields } = frame;
      const stream = streams.get(vbucket);
      if (frame.response) return;
      if (name === "add_stream") {
        const seqno = held.get(vbucket) ?? start;
        streams.set(vbucket, { opaque: ++opaque, uuid: stream?.uuid });
        end.send("stream_request", {
          vbucket,
          opaque,
          fields: {
            flags: fields.flags,
            start_seqno: seqno,
            end_seqno: NO_END,
            vbucket_uuid: uuidOf(end, stream),
            snap_start_seqno: seqno,
            snap_end_seqno: seqno,
          },
        });
      } else if (!["snapshot_marker", "mutation", "deletion", "stream_end", "set_vbucket_state"].includes(name)) {
        if (name === "close_stream") stream.closed = true;
        end.reply(frame);
      } else if (stream.closed || stream.opaque !== Number(frame.opaque)) end.reply(frame, {}, 1);
      else if (name === "snapshot_marker") stream.marker = frame;
      else if (name === "set_vbucket_state") states.set(vbucket, fields.state) && end.reply(frame);
      else if (rejects) end.reply(frame, {}, 0x22);
      else if (name !== "stream_end") {
        held.set(vbucket, Number(fields.by_seqno));
        if (stream.marker.fields.flags & 8 && stream.marker.fields.end_seqno === fields.by_seqno)
          end.reply(stream.marker);
      }
    };
  };
  const uuidOf = (end, stream) =>
    BigInt(
      end.frames.find((frame) => frame.response && Number(frame.opaque) === stream?.opaque)?.fields.failover_log[0]
        .uuid ?? 0,
    );
  return node(serve).then((listening) => ({ ...listening, held, states }));
}

describe("as the producer", () => {
  const WRITING = ["--as", "producer", "--allow-writes"];

  test.each([[["--as", "producer"]], [[]]])(
    "what changes the node needs a flag, and does not even connect without it (%j)",
    async (flags) => {
      const target = await consumerNode();
      expect([await play("takeover", target, flags), target.ends]).toMatchObject([
        { code: 2, stderr: expect.stringContaining("--allow-writes") },
        [],
      ]);
    },
  );

  test("an empty node ends with the recorded seqnos and states", async () => {
    const target = await consumerNode();
    expect(await play("takeover", target, WRITING)).toMatchObject({ code: 0 });
    expect(Object.fromEntries(target.states)).toEqual({ 1: "active", 512: "active", 3: "active" });
    expect([0, 1, 512, 3].map((vbucket) => target.held.get(vbucket))).toEqual([34, 33, 38, 40]);
  });

  test("a node that holds other data is sent nothing", async () => {
    const target = await consumerNode({ start: 12 });
    expect(await play("takeover", target, WRITING)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("start 12 (recorded 0)"),
    });
    expect(target.ends[0].named("snapshot_marker", "mutation", "set_vbucket_state")).toEqual([]);
  });

  test("a node that rejects items gets no state change", async () => {
    const target = await consumerNode({ rejects: true });
    expect([await play("takeover", target, WRITING), target.states.size]).toMatchObject([
      { code: 1, stdout: expect.stringContaining("range_error") },
      0,
    ]);
  });
});
