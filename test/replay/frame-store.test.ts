// What a replay holds comes back as it went in, wherever its buffers and parts begin and end.
import { expect, test } from "vitest";
import { encodeFrame, withValue } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import { Joined } from "../../src/base/series.ts";
import { FrameStore } from "../../src/replay/frame-store.ts";

test("frames of any size outlive the bytes that were lent", () => {
  const store = new FrameStore();
  const origin = { connection: 3, from: "server", context: { dialect: "dcp", collections: false }, stream: undefined };
  const mutation = (size, fill) => withValue(Frame.of(encodeFrame("mutation", { key: "k" })), Buffer.alloc(size, fill));
  const sizes = [1, 5e6, 2, 5e6, 20e6 + 1, 0, 3];
  const addresses = sizes.map((size, index) => {
    const lent = mutation(size, index + 1);
    const address = store.add({ ...origin, frame: Frame.of(lent), number: index + 1, time: 1.7e15 + index }, origin);
    lent.fill(0);
    return address;
  });
  for (const [index, address] of addresses.entries()) {
    const { frame, message, ...rest } = store.read(address);
    expect(rest).toEqual({ ...origin, address, number: index + 1, time: 1.7e15 + index });
    expect([message.name, frame.raw().equals(mutation(sizes[index], index + 1))]).toEqual(["mutation", true]);
  }
});

test.each([0, 1, 2, 3, 4, 5])("a joined series that is cut to %i goes on from there", (length) => {
  const joined = new Joined([1, 2], [], [3, 4, 5]);
  joined.truncate(length);
  expect(joined.at(length)).toBeUndefined();
  joined.append([8, 9]);
  expect([...joined]).toEqual([...[1, 2, 3, 4, 5].slice(0, length), 8, 9]);
});

test("small frames come back in any order, long after they left the cache, and a password does not", () => {
  const store = new FrameStore();
  const origin = { connection: 1, from: "client", context: { dialect: "dcp", collections: false }, stream: undefined };
  const add = (bytes) => store.add({ ...origin, frame: Frame.of(bytes), number: 1, time: 1 }, origin);
  const item = (index) => encodeFrame("mutation", { key: `k${index}`, fields: { value: "v".repeat(index % 3000) } });
  const login = add(encodeFrame("sasl_auth", { key: "PLAIN", fields: { payload: "\0me\0pencil" } }));
  const addresses = Array.from({ length: 5000 }, (_, index) => add(item(index)));
  const shuffled = addresses.map((_, step) => (step * 1999) % addresses.length);
  expect(shuffled.filter((index) => !store.peek(addresses[index]).raw().equals(item(index)))).toEqual([]);
  expect(store.read(login).frame.raw().includes("pencil")).toBe(false);
});
