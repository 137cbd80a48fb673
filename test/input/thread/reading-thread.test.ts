// The reading thread, with the reader on the main thread as its peer.
import { appendFileSync, readFileSync, statSync } from "node:fs";
import { availableParallelism } from "node:os";
import { expect, test } from "vitest";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { pack, unpack } from "../../../src/input/thread/parcel.ts";
import { isWorthAThread, readOnThread } from "../../../src/input/thread/reading-thread.ts";
import { mark, NEVER } from "../../../src/wire/events.ts";
import { capture, scratch } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";
import { dcpscope } from "../../helpers/cli.ts";
import { be, bytes } from "../../helpers/pcap.ts";

const comparable = (event) => (event.type === "data" ? { ...event, bytes: event.bytes.toString("latin1") } : event);

async function all(read) {
  const result = { events: [], bytes: 0 };
  const count = (size) => {
    result.bytes += size;
  };
  for await (const events of read(count)) result.events.push(...events.map(comparable));
  return result;
}

test("a parcel keeps the order of its events, and takes new memory if the spare is too small", () => {
  const data = (from, size) => ({
    type: "data",
    time: 1.5e15,
    connection: 2 ** 40,
    from,
    bytes: Buffer.alloc(size, from),
  });
  const events = [data("client", 0), mark(NEVER, "end"), data("server", 500_000), data("client", 3)];
  expect(unpack(structuredClone(pack(events, new ArrayBuffer(100)))).map(comparable)).toEqual(events.map(comparable));
});

test.each([
  ["a capture", () => [capture("takeover")]],
  ["a capture that is cut off", () => [scratch("cut.pcap", readFileSync(capture("rollback")).subarray(0, 5000))]],
  ["a pair of captures", () => [capture("rollback"), casePath("firewall-resets.pcap")]],
  ["TLS", () => [casePath("tls-13.pcap")], casePath("tls-13.keylog")],
])("%s gives the same events and progress", { tags: "long" }, async (_what, inputs, keylog) => {
  const paths = inputs();
  expect(await all((onRead) => readOnThread({ paths, keylog }, onRead))).toEqual(
    await all((onRead) => readInputs(paths, onRead, undefined, keylog)),
  );
});

test("only large plain captures are worth a thread", () => {
  const worth = (bytes, ...paths) => isWorthAThread(paths, bytes);
  expect(worth(1e9, capture("takeover"), "captures/synthetic-upr-draft.pcapng")).toBe(availableParallelism() > 1);
  expect([worth(1e6, capture("takeover")), worth(Number.NaN, "-")]).toEqual([false, false]);
  for (const other of [casePath("bursts.pcap.gz"), "test/fixtures/version-1.dcprec", "missing.pcap"])
    expect(worth(1e9, capture("takeover"), other)).toBe(false);
});

/** A capture, and then 140 MB of packets that are not IP. */
function largeCapture() {
  const original = readFileSync(capture("takeover-stuck"));
  const path = scratch("large.pcap", original);
  const size = bytes(be(100_000, 4)).reverse();
  const filler = Buffer.concat(Array(100).fill(bytes(original.subarray(24, 32), size, size, Buffer.alloc(100_000))));
  while (statSync(path).size < 140e6) appendFileSync(path, filler);
  return path;
}

test("the command reads a large file to its end, and passes on the thread's errors", { tags: "long" }, async () => {
  const large = largeCapture();
  const [small, read] = await Promise.all([capture("takeover-stuck"), large].map((path) => dcpscope(["dump", path])));
  expect(read).toMatchObject({ code: 0, stdout: small.stdout });
  expect((await dcpscope(["report", large])).stdout).toMatch(/1,400\s+not\s+IP/);
  expect(await dcpscope(["report", large, "--keylog", "missing.keylog"])).toMatchObject({
    code: 2,
    stderr: "dcpscope: cannot read the key log missing.keylog: no such file or directory\n",
  });
});
