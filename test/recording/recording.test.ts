import { readdirSync, readFileSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { decodeMulti, encode } from "@msgpack/msgpack";
import { describe, expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { readInputs } from "../../src/input/read-inputs.ts";
import { convert } from "../../src/recording/convert.ts";
import { Sanitiser } from "../../src/recording/privacy/sanitiser.ts";
import { RecordingWriter } from "../../src/recording/writer.ts";
import { alarms, capture, diagnosis, eventsOf, framesOf, scratch, story, TRUTH } from "../helpers/captures.ts";

const FROZEN = "test/fixtures/version-1.dcprec";

async function converted(input, name) {
  const output = scratch(name);
  await convert(readInputs([input]), { output });
  return output;
}

test("a recording is private, plain msgpack that another library reads", async () => {
  const path = await converted(capture("backfill"), "a.dcprec");
  const [header, open, data] = decodeMulti(readFileSync(path));
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(header).toMatchObject({ format: "dcpscope", version: 1 });
  expect(open).toMatchObject({ type: "open", connection: 1, client: "127.0.0.1:60678", server: "127.0.0.1:11210" });
  expect([data.type, data.from, data.bytes[0], Math.floor(data.time / 1e6)]).toEqual([
    "data",
    "client",
    0x80,
    1_797_727_012,
  ]);
});

test.each(Object.keys(TRUTH))(
  "%s keeps its report as a recording, and its frames as a pcapng",
  { tags: "long" },
  async (name) => {
    const recording = await converted(capture(name), "a.dcprec");
    // The command that reproduces a finding names its input.
    const reportOn = async (path) => JSON.parse(JSON.stringify(await analyse(path)).replaceAll(path, "INPUT"));
    expect(await reportOn(recording)).toEqual(await reportOn(capture(name)));
    expect(await framesOf(await converted(recording, "a.pcapng"))).toEqual(await framesOf(capture(name)));
  },
);

test("the frozen version 1 recording opens whole", async () => {
  const { frames, takeovers } = await analyse(FROZEN);
  expect(frames).toBe(TRUTH["takeover-aborted-late"].frames);
  expect(takeovers).toMatchObject([{ vbucket: 9, source_state: "dead", destination_state: "pending" }]);
});

describe("faults that release 918f862 stored as text alone", () => {
  const RELEASED = "test/fixtures/version-1-faults.dcprec";
  const faultsIn = (events) => events.filter(({ kind }) => kind === "fault");

  test("get their fields, even after a leading space, and explain what follows", async () => {
    expect(faultsIn(await eventsOf(RELEASED))).toMatchObject([
      { action: "reply", rule: "reply rollback 4 when (vbucket == 3) once", target: "stream_request, vBucket 3" },
      { action: "cut-after", rule: 'cut-after when name == "snapshot_marker"', target: "snapshot_marker, vBucket 7" },
    ]);
    expect(story(await analyse(RELEASED))).toEqual(
      expect.arrayContaining(["fault-injected", "  rollback", "  snapshot-cut"]),
    );
  });

  test("are written again with the text that a release reads", async () => {
    const again = await converted(RELEASED, "a.dcprec");
    const texts = (path) =>
      [...decodeMulti(readFileSync(path))].filter(({ type }) => type === "mark").map(({ text }) => text.trimStart());
    expect(texts(again)).toEqual(texts(RELEASED));
    expect(faultsIn(await eventsOf(again))).toEqual(faultsIn(await eventsOf(RELEASED)));
  });
});

test("a newer version says to upgrade; unknown events of this version are passed over", async () => {
  const [header, ...events] = decodeMulti(readFileSync(FROZEN));
  const file = (...values) => scratch("a", Buffer.concat(values.map((value) => encode(value))));
  await expect(analyse(file({ ...header, version: 2 }, ...events))).rejects.toThrow(/version 2 recording.*upgrade/);
  expect(await analyse(file(header, { type: "weather", time: header.time }, ...events))).toEqual(await analyse(FROZEN));
});

test("a file is overwritten only when asked, and is then made private", async () => {
  const output = scratch("a.dcprec", "precious");
  await expect(convert(readInputs([FROZEN]), { output })).rejects.toThrow(/already exists/);
  expect(readFileSync(output, "utf8")).toBe("precious");
  await convert(readInputs([FROZEN]), { output, overwrite: true });
  expect(statSync(output).mode & 0o777).toBe(0o600);
});

describe("rotation", () => {
  async function rotated(keepFiles?, name = "takeover") {
    const path = scratch("session.dcprec");
    const events = await eventsOf(capture(name));
    const writer = new RecordingWriter({ path, rotateBytes: 20_000, keepFiles }, "session", events[0].time);
    const sanitiser = new Sanitiser((event) => writer.push(event));
    for (const event of events) sanitiser.push(event);
    await writer.close();
    return readdirSync(dirname(path)).map((file) => join(dirname(path), file));
  }

  test("each file opens by itself, and together in any order they are the whole", { tags: "long" }, async () => {
    const files = await rotated();
    const alone = await Promise.all(files.map((file) => analyse(file)));
    expect(files.length).toBeGreaterThan(4);
    expect(alone.flatMap(alarms)).toEqual([]);
    expect(diagnosis(await analyse(files.toReversed()))).toEqual(diagnosis(await analyse(capture("takeover"))));
  });

  test("a file alone has the consumer's name, bucket, window and streams, and is not called healthy", async () => {
    const files = await rotated(undefined, "flow-control-stall");
    const { connections, streams, verdict, findings } = await analyse(files.at(-1));
    expect(connections).toMatchObject([{ name: "orchard-slow-reader", bucket: "orchard", flow: { window: 4096 } }]);
    expect(streams.map(({ vbucket }) => vbucket)).toEqual([3, 4]);
    expect([verdict, findings.map(({ code }) => code)]).toEqual(["inconclusive", ["joined-late"]]);
  });

  test("a missing file is lost bytes, not a peer's fault", async () => {
    expect(alarms(await analyse((await rotated()).toSpliced(2, 1)))).toEqual(["bytes-missing"]);
  });

  test("only the newest files are kept", async () => {
    const [all, kept] = [await rotated(), await rotated(2)];
    expect(kept.map((file) => file.slice(-20))).toEqual(all.slice(-2).map((file) => file.slice(-20)));
  });
});

test("another library reads data events of every magnitude", async () => {
  const path = scratch("sizes.dcprec");
  const events = [
    [0, 0, "client", 0],
    [2 ** 32 - 1, 2 ** 32 - 1, "server", 300],
    [1_797_727_063_218_388, 200, "client", 70_000],
    [2 ** 32, 2 ** 32, "server", 1],
  ].map(([time, connection, from, size]) => ({ type: "data", time, connection, from, bytes: Buffer.alloc(size, 7) }));
  const writer = new RecordingWriter({ path }, "session", 0);
  for (const event of events) writer.push(event);
  await writer.close();
  expect([...decodeMulti(readFileSync(path))].slice(1)).toEqual(events);
});
