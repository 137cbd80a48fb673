// An observer must be shown every frame, so with one the tracker takes each the general way. That is the peer here.
import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { encodeFrame, withValue } from "../../../dissectors/encode.ts";
import { Frame, HEADER_BYTES } from "../../../dissectors/frame.ts";
import { deflate } from "../../../dissectors/parts/snappy.ts";
import { DISK, Dialogue, MEMORY } from "../../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../../src/analysis/analysis.ts";
import { eventsOf } from "../../helpers/captures.ts";

/** A line for each value that can be reached. The usual deep comparisons take minutes on a graph with so many cycles. */
function flatten(root) {
  const places = new Map([[root, 0]]);
  const lines = [];
  for (const [object] of places)
    for (const [key, value] of object instanceof Map || object instanceof Set
      ? [...object].flat().entries()
      : Object.entries(object)) {
      if (value && typeof value === "object" && !places.has(value)) places.set(value, places.size);
      if (typeof value !== "function") lines.push(`${key}: ${places.has(value) ? `#${places.get(value)}` : value}`);
    }
  return lines.join("\n");
}

function expectBothWaysEqual(events) {
  const [inRuns, oneByOne] = [undefined, { add() {} }].map((observer) => {
    const analysis = new Analysis({ timelines: true }, observer);
    for (const event of events) analysis.push(event);
    return flatten([analysis.frames, analysis.findings(), analysis.model]);
  });
  expect(inRuns).toBe(oneByOne);
}

const SQUEEZED = deflate(Buffer.from("a".repeat(60)));
const withByte = (bytes, at, byte) => bytes.fill(byte, at, at + 1);

/** What may come between ordinary mutations. A step that returns bytes adds them to the packet. */
const ODDITIES = {
  json: (feed) => feed.mutation({ datatype: 1 }),
  compressed: (feed) => withByte(withValue(Frame.of(feed.mutation()), SQUEEZED), 5, 2),
  badSnappy: (feed) => withByte(withValue(Frame.of(feed.mutation()), SQUEEZED.subarray(0, -1)), 5, 2),
  badXattrs: (feed) => withByte(feed.mutation(), 5, 4),
  unknownDatatype: (feed) => withByte(feed.mutation(), 5, 0x10),
  noKey: (feed) => feed.mutation({ key: "", collection: null }),
  reservedCollection: (feed) => feed.mutation({ collection: 3 }),
  overrun: (feed) => withByte(feed.mutation({ key: "k" }), 3, 100),
  otherExtras: (feed) => withByte(feed.mutation(), 4, 30),
  meta: (feed) => withByte(feed.mutation(), HEADER_BYTES + 29, 200),
  otherOpaque: (feed) => feed.mutation({ opaque: 99 }),
  otherVbucket: (feed) => feed.mutation({ vbucket: 9 }),
  streamId: (feed) => feed.mutation({ streamId: 1 }),
  repeated: (feed) => feed.mutation({}, 0),
  beyondSnapshot: (feed) => feed.mutation({}, 5000),
  fromConsumer: (feed) => void feed.flush().bytes("client", Buffer.concat([feed.mutation(), feed.mutation()])),
  deletion: (feed) => feed.frame("deletion", { key: "k", fields: { by_seqno: ++feed.seqno } }),
  prepare: (feed) =>
    feed.frame("prepare", { key: "key", cas: 1, fields: { by_seqno: ++feed.seqno, level: "majority" } }),
  memory: (feed) => feed.marker(MEMORY),
  disk: (feed) => feed.marker(DISK),
  laterSnapshot: (feed) => feed.marker(MEMORY, 4),
  oso: (feed) => feed.frame("oso_snapshot", { fields: { boundary: "start" } }),
  end: (feed) => feed.frame("stream_end", { fields: { reason: "ok" } }),
  active: (feed) => feed.frame("set_vbucket_state", { fields: { state: "active" } }),
  ack: (feed) => void feed.flush().consumer("buffer_ack", { bytes: 900 }),
  packet: (feed) => void feed.flush(),
  second: (feed) => void feed.flush().wait(1),
  minute: (feed) => void feed.flush().wait(60),
  shut(feed) {
    const dialogue = feed.flush();
    const path = { from: "server", state: "shut", since: dialogue.clock.now, unacked: 0, resent: 0, roundTrip: 1 };
    dialogue.event({ type: "path", ...path });
  },
};

class Feed {
  seqno = 0;
  vbucket = 0;
  packet = [];

  constructor({ beginning, features, window, takeover }) {
    this.dialogue = new Dialogue({ midstream: beginning === "midstream" });
    const controls = window ? { connection_buffer_size: `${window}` } : {};
    if (beginning === "opened") this.dialogue.open({ features, controls });
    this.collection = features.includes("collections") ? 0 : null;
    for (this.vbucket of [0, 1]) {
      if (beginning !== "midstream") this.dialogue.request({ vbucket: this.vbucket, flags: Number(takeover) });
      this.packet.push(this.marker(MEMORY));
    }
    // After a guessed boundary, the parser offers no run at first.
    for (let count = 0; beginning === "midstream" && count < 32; count++) this.packet.push(this.mutation());
  }

  frame(name, spec) {
    const collection = spec.key ? this.collection : null;
    return encodeFrame(name, { vbucket: this.vbucket, opaque: this.vbucket, collection, ...spec });
  }

  marker(flags, ahead = 1) {
    return this.frame("snapshot_marker", { fields: { start_seqno: this.seqno + ahead, end_seqno: 4000, flags } });
  }

  mutation(spec = {}, step = 1) {
    const cas = BigInt(this.dialogue.clock.now - 5000) * 1000n;
    const fields = { by_seqno: this.seqno + step, value: "12" };
    if (step === 1) this.seqno++;
    return this.frame("mutation", { key: "key", cas, fields, ...spec });
  }

  flush() {
    return this.dialogue.bytes("server", Buffer.concat(this.packet.splice(0)));
  }
}

const settings = fc.record({
  beginning: fc.constantFrom("opened", "opened", "unopened", "midstream"),
  features: fc.subarray(["collections", "snappy", "json", "xattr"]),
  window: fc.option(fc.integer({ min: 100, max: 3000 })),
  takeover: fc.boolean(),
});
const step = fc.tuple(fc.constantFrom(...Object.keys(ODDITIES)), fc.nat(1), fc.nat(3));

function play(chosen, steps) {
  const feed = new Feed(chosen);
  for (const [oddity, vbucket, ordinary] of steps) {
    feed.vbucket = vbucket;
    for (let count = 0; count < ordinary; count++) feed.packet.push(feed.mutation());
    const bytes = ODDITIES[oddity](feed);
    if (bytes) feed.packet.push(bytes);
  }
  feed.packet.push(feed.mutation(), feed.mutation());
  return feed.flush().finished();
}

const holdsInRuns = (numRuns) =>
  fc.assert(
    fc.property(settings, fc.array(step, { maxLength: 8 }), (chosen, steps) =>
      expectBothWaysEqual(play(chosen, steps)),
    ),
    { numRuns },
  );

test("mutations leave the same model in runs as one by one, whatever comes between them", () => holdsInRuns(60));

test("and in many more trials", { tags: ["long"] }, () => holdsInRuns(2000));

test("a run that fills the window to the byte leaves it full", () => {
  const feed = new Feed({ beginning: "opened", features: [] });
  const window = Buffer.concat([...feed.packet, feed.mutation(), feed.mutation()]).length;
  expectBothWaysEqual(play({ beginning: "opened", features: [], window }, []));
});

test.each([
  [
    "a mutation from disk stands in for a commit",
    "opened",
    [
      ["disk", 1, 0],
      ["prepare", 1, 2],
      ["json", 0, 1],
      ["json", 1, 0],
    ],
  ],
  [
    "a key shows that there are no collections",
    "midstream",
    [
      ["reservedCollection", 1, 2],
      ["streamId", 1, 0],
      ["reservedCollection", 1, 0],
    ],
  ],
])("in a run too, %s", (_what, beginning, steps) => expectBothWaysEqual(play({ beginning, features: [] }, steps)));

test.each(readdirSync("captures").filter((name) => name.includes(".pcap")))(
  "%s gives the same model both ways",
  { tags: ["long"] },
  async (name) => expectBothWaysEqual(await eventsOf(`captures/${name}`)),
);
