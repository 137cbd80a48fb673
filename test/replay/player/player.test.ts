// replay --to, against our own replay server and against a stand-in for a consumer node.
import { describe, expect, test } from "vitest";
import { assemble } from "../../../dissectors/encode.ts";
import { LOG, NO_END } from "../../../scripts/drivers/dialogue.ts";
import { startProxy, startReplay } from "../../../src/index.ts";
import { proofsOf } from "../../../src/simulator/server/scram.ts";
import { capture, scratch, TRUTH } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";
import { dcpscope } from "../../helpers/cli.ts";
import { agreeableProducer, dial, managed, node, until } from "../../helpers/sockets.ts";

const play = (name, to, flags = [], env = {}) =>
  dcpscope(["replay", capture(name), "--to", to.address, "--timeout", "2s", ...flags], { env });
const total = (name) => Object.values(Object.values(TRUTH[name].items)[0]).reduce((sum, items) => sum + items);

describe("as the consumer", () => {
  test.each(["backfill", "client-gocbcore", "flow-control-stall", "range-error", "rollback-loop"])(
    "%s agrees with a node that holds the same data",
    { tags: "long" },
    async (name) => {
      const { code, stdout } = await play(name, await managed(startReplay(capture(name))), ["--json"]);
      expect([code, JSON.parse(stdout)]).toMatchObject([0, { differences: [], items: total(name) }]);
    },
  );

  test("a node that answers otherwise gives exit 1 and the first frame that differed", { tags: "long" }, async () => {
    const { code, stdout } = await play("range-error", await agreeableProducer());
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /^Diverged from the recording at frame \d+\n.*vBucket 14: recorded range_error, but the node answered success/s,
    );
  });

  test("it logs in with the environment's credentials, under a name of its own", { tags: "long" }, async () => {
    const upstream = await agreeableProducer();
    await play("range-error", upstream, [], { DCPSCOPE_USER: "me", DCPSCOPE_PASSWORD: "mine" });
    expect(`${upstream.ends[0].received}`).toMatch(/PLAIN\0me\0mine.*dcpscope:orchard-connector/s);
    expect(`${upstream.ends[0].received}`).not.toContain("made-up");
  });
});

describe("logging in", () => {
  test("SCRAM keeps the password off the wire", { tags: "long" }, async () => {
    const credentials = { user: "a,b=c", password: "pencil" };
    const record = scratch("login.dcprec");
    const replay = await managed(startReplay(capture("range-error"), { credentials, record }));
    const played = await play("range-error", replay, [], { DCPSCOPE_USER: "a,b=c", DCPSCOPE_PASSWORD: "pencil" });
    await replay.close();
    const { stdout } = await dcpscope(["dump", record, "--json", "--filter", 'name == "sasl_auth" and not response']);
    expect([played.code, JSON.parse(stdout).key]).toEqual([0, "SCRAM-SHA512"]);
  });

  const scramNode = (verifier) =>
    node((end) => {
      end.onFrame = (frame) => {
        if (frame.name === "sasl_list_mechanisms") end.reply(frame, { mechanisms: "SCRAM-SHA1" });
        else if (frame.name === "sasl_auth")
          end.reply(frame, { payload: `r=${/r=(.*)$/.exec(end.received)[1]}x,s=QQ==,i=1` }, 0x21);
        else end.reply(frame, { payload: verifier });
      };
    });

  test("a node that cannot prove the password is not trusted", { tags: "long" }, async () => {
    const env = { DCPSCOPE_USER: "me", DCPSCOPE_PASSWORD: "mine" };
    expect(await play("range-error", await scramNode("v=QQ=="), [], env)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("could not prove"),
    });
  });

  test("the proofs are those of RFC 5802's example", () => {
    const nonce = "fyko+d2lbbFgONRv9qkxdawL3rfcNHYJY1ZVvWVs7j";
    const transcript = `n=user,r=fyko+d2lbbFgONRv9qkxdawL,r=${nonce},s=QSXCR+Q6sek8bf92,i=4096,c=biws,r=${nonce}`;
    const challenge = { hash: "sha1", salt: Buffer.from("QSXCR+Q6sek8bf92", "base64"), iterations: 4096 };
    expect(proofsOf("pencil", challenge, transcript)).toEqual({
      client: "v0X8v3Bz2T0CJGbJQyF0X+HI4Ts=",
      server: "rmF9pqV8S7suAoZWja4dJRkFsKQ=",
    });
  });

  test("a refusal comes with the node's own words", { tags: "long" }, async () => {
    const refusing = await node((end) => {
      end.onFrame = ({ opcode, opaque }) => {
        const value = Buffer.from('{"error":{"context":"Request datatype invalid"}}');
        end.socket.write(
          assemble({ magic: 0x81, opcode, opaque: Number(opaque), vbucketOrStatus: 4, datatype: 1, value }),
        );
      };
    });
    expect((await play("range-error", refusing)).stderr).toContain('invalid ("Request datatype invalid")');
  });
});

const ITEMS = ["mutation", "deletion", "expiration", "prepare", "commit", "abort", "system_event"];
const STREAMED = [...ITEMS, "snapshot_marker", "stream_end", "set_vbucket_state"];

/** Behaves as a replica that holds `start` seqnos of each vBucket already. */
function consumerNode({ start = 0, rejects = false, fails = null } = {}) {
  const held = new Map();
  const states = new Map();
  const serve = (end) => {
    const streams = new Map();
    let opaque = 0x7000;
    end.onFrame = (frame) => {
      const { name, vbucket, fields } = frame;
      const stream = streams.get(vbucket);
      if (frame.response || fails?.(frame, end)) return;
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
      } else if (!STREAMED.includes(name)) {
        if (name === "close_stream") stream.closed = true;
        end.reply(frame, name === "hello" ? fields : {});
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
    { tags: "long" },
    async (flags) => {
      const target = await consumerNode();
      expect([await play("takeover", target, flags), target.ends]).toMatchObject([
        { code: 2, stderr: expect.stringContaining("--allow-writes") },
        [],
      ]);
    },
  );

  test("an empty node ends with the recorded seqnos and states", { tags: "long" }, async () => {
    const target = await consumerNode();
    expect(await play("takeover", target, WRITING)).toMatchObject({ code: 0 });
    expect(Object.fromEntries(target.states)).toEqual({ 1: "active", 512: "active", 3: "active" });
    expect([0, 1, 512, 3].map((vbucket) => target.held.get(vbucket))).toEqual([34, 33, 38, 40]);
  });

  test("the consumer's name goes as JSON, which HELLO has agreed", { tags: "long" }, async () => {
    const target = await consumerNode({ start: 12 });
    await play("durable-takeover", target, WRITING);
    expect(target.ends[0].named("hello", "open")).toMatchObject([
      { fields: { features: expect.arrayContaining(["json"]) } },
      { datatype: 1, fields: { consumer_name: expect.any(String) } },
    ]);
  });

  test("a node that holds other data is sent nothing", { tags: "long" }, async () => {
    const target = await consumerNode({ start: 12 });
    expect(await play("takeover", target, WRITING)).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("start 12 (recorded 0)"),
    });
    expect(target.ends[0].named("snapshot_marker", "mutation", "set_vbucket_state")).toEqual([]);
  });

  test("a node that rejects items gets no state change", { tags: "long" }, async () => {
    const target = await consumerNode({ rejects: true });
    expect([await play("takeover", target, WRITING), target.states.size]).toMatchObject([
      { code: 1, stdout: expect.stringContaining("range_error") },
      0,
    ]);
  });
});

/** Ways for a node to fail once it is probed. Each returns whether the node ignores the frame. */
const probed = (frame) => frame.name.endsWith("noop");
const FAILURES = [
  ["crashes", (frame, end) => probed(frame) && end.socket.destroy(), "closed the connection"],
  ["hangs", probed, "was silent"],
  [
    "crashes just after an answer",
    (frame, end) => void (probed(frame) && setImmediate(() => end.socket.end())),
    "closed the connection",
  ],
];
const outcomeOf = (input, to, flags = []) =>
  dcpscope(["replay", input, "--to", to.address, "--timeout", "2s", ...flags]);
const AS_RECORDED = { code: 0, stdout: expect.stringContaining("behaved as recorded") };
const gone = (how) => ({ code: 1, stdout: expect.stringContaining(`no longer answered at the end: the node ${how}`) });

describe("the node at the end of a producer's play", { tags: "long" }, () => {
  const playFeatures = async (fails?) =>
    outcomeOf(casePath("features.pcap.gz"), await consumerNode({ fails }), ["--as", "producer", "--allow-writes"]);

  test("one that answers behaved as recorded", async () => expect(await playFeatures()).toMatchObject(AS_RECORDED));

  test.each(FAILURES)("one that %s did not", async (_, fails, how) =>
    expect(await playFeatures(fails)).toMatchObject(gone(how)),
  );
});

describe("a consumer's play of durable writes", { tags: "long" }, () => {
  const item = (name, fields) => [name, { key: "k", fields }];
  const durable = (deleted) => [
    item("prepare", { by_seqno: 1, deleted, level: 1 }),
    item("commit", { prepared_seqno: 1, by_seqno: 2 }),
  ];
  const outcome = (name) => [item(name, { by_seqno: 2 })];

  const producerOf = (items, fails?) =>
    node((end) => {
      end.onFrame = (frame) => {
        if (fails?.(frame, end)) return;
        end.reply(frame, frame.name === "stream_request" ? { failover_log: LOG } : {});
        if (frame.name !== "stream_request") return;
        for (const [name, spec] of [["snapshot_marker", { fields: { end_seqno: 2, flags: 1 } }], ...items])
          end.send(name, { ...spec, vbucket: frame.vbucket, opaque: Number(frame.opaque) });
      };
    });

  async function recordingOf(items, { nodeHangsUp = false } = {}) {
    const [record, upstream] = [scratch("durable.dcprec"), await producerOf(items)];
    const proxy = await managed(startProxy({ upstream: upstream.address, record }));
    const client = await (await dial(proxy.port)).open();
    await client.request(0);
    await until(() => client.named(...ITEMS).length === items.length);
    if (nodeHangsUp) upstream.ends[0].socket.end();
    await until(() => !nodeHangsUp || client.ending);
    await proxy.close();
    return record;
  }

  test.each([
    ["a durable delete", "a deletion", 0, durable(1), outcome("deletion")],
    ["a deletion", "a durable delete", 0, outcome("deletion"), durable(1)],
    ["a durable write", "a mutation", 0, durable(0), outcome("mutation")],
    ["a commit alone", "a deletion", 0, durable(1).slice(1), outcome("deletion")],
    ["a durable write", "a deletion", 1, durable(0), outcome("deletion")],
    ["a durable delete", "a mutation", 1, durable(1), outcome("mutation")],
  ])("%s that comes as %s exits %i", async (_recorded, _live, code, recorded, live) =>
    expect(await outcomeOf(await recordingOf(recorded), await producerOf(live))).toMatchObject({ code }),
  );

  test.each(FAILURES)("a node that %s at the end did not behave as recorded", async (_, fails, how) =>
    expect(await outcomeOf(await recordingOf(durable(0)), await producerOf(durable(0), fails))).toMatchObject(
      gone(how),
    ),
  );

  test.each([
    ["answers on a new connection", 1, AS_RECORDED],
    ["answers nobody", Infinity, gone("closed the connection")],
  ])("a node that hangs up as the recorded one did, and %s", async (_, hangUps, expected) => {
    let left = hangUps;
    const target = await producerOf(durable(0), (frame, end) => probed(frame) && left-- > 0 && end.socket.destroy());
    expect(await outcomeOf(await recordingOf(durable(0), { nodeHangsUp: true }), target)).toMatchObject(expected);
  });
});
