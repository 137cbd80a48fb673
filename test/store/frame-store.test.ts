// What a store holds comes back as it went in, wherever its buffers and runs begin and end.
import { expect, test } from "vitest";
import { encodeFrame, withValue } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import { Joined } from "../../src/base/series.ts";
import { Ring, Spool } from "../../src/store/byte-log.ts";
import { FrameStore } from "../../src/store/frame-store.ts";

const ORIGIN = { connection: 3, from: "server", context: { dialect: "dcp", collections: false } };
const item = (index) => encodeFrame("mutation", { key: `k${index}`, fields: { value: "v".repeat(index % 3000) } });

/** Lends the frames side by side in one chunk, as a parser does. */
function addChunk(store, frames, time = 1) {
  const lent = Buffer.concat(frames);
  let at = 0;
  for (const { length } of frames) {
    store.add({ ...ORIGIN, frame: new Frame().load(lent, at, at + length), number: store.count + 1, time });
    at += length;
  }
  store.flush();
  lent.fill(0);
}

test("frames of any size outlive the bytes that were lent", { tags: "long" }, () => {
  const store = new FrameStore(new Spool());
  const mutation = (size, fill) => withValue(Frame.of(encodeFrame("mutation", { key: "k" })), Buffer.alloc(size, fill));
  const sizes = [1, 5e6, 2, 5e6, 20e6 + 1, 0, 3];
  for (const [index, size] of sizes.entries()) addChunk(store, [mutation(size, index + 1)], 1.7e15 + index);
  const stored = sizes.map((_, index) => store.get(index + 1));
  for (const [index, { frame, ...rest }] of stored.entries()) {
    expect(rest).toMatchObject({ ...ORIGIN, number: index + 1, time: 1.7e15 + index });
    expect(frame.raw().equals(mutation(sizes[index], index + 1))).toBe(true);
  }
  expect([store.get(0), store.get(sizes.length + 1)]).toEqual([undefined, undefined]);
});

test("small frames come back in any order, long after they left the cache, and a password does not", {
  tags: "long",
}, () => {
  const store = new FrameStore(new Spool());
  const items = Array.from({ length: 7000 }, (_, index) => item(index));
  addChunk(store, [encodeFrame("sasl_auth", { key: "PLAIN", fields: { payload: "\0me\0pencil" } }), ...items]);
  const shuffled = items.map((_, step) => (step * 1999) % items.length);
  const intact = (index) => items[index].equals(store.peek(index + 2).frame.raw());
  expect([...shuffled, ...items.keys()].filter((index) => !intact(index))).toEqual([]);
  expect(store.get(1).frame.raw().includes("pencil")).toBe(false);
});

test("a ring keeps the newest frames whole as it wraps, and forgets the oldest", () => {
  const store = new FrameStore(new Ring(1000));
  for (let number = 1; number <= 100; number++) {
    addChunk(store, [item(number)]);
    expect(store.get(number).frame.raw()).toEqual(item(number));
  }
  // Each of the last frames has about 155 bytes, so six fit.
  expect([store.first, store.get(94)]).toEqual([95, undefined]);
});

test.each([0, 1, 2, 3, 4, 5])("a joined series that is cut to %i goes on from there", (length) => {
  const joined = new Joined([1, 2], [], [3, 4, 5]);
  joined.truncate(length);
  expect(joined.at(length)).toBeUndefined();
  joined.append([8, 9]);
  expect([...joined]).toEqual([...[1, 2, 3, 4, 5].slice(0, length), 8, 9]);
});
