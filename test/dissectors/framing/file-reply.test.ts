// A reply that carries a file is passed over by its length.
import { expect, test } from "vitest";
import { ContextTracker } from "../../../dissectors/context-tracker.ts";
import { assemble, encodeFrame } from "../../../dissectors/encode.ts";
import { FrameParser } from "../../../dissectors/framing/frame-parser.ts";
import { FaultRule } from "../../../src/proxy/fault-rules.ts";
import { Gate } from "../../../src/proxy/gate.ts";
import { Redactor } from "../../../src/recording/privacy/redactor.ts";
import { Sanitiser } from "../../../src/recording/privacy/sanitiser.ts";
import { framesOf } from "../../helpers/captures.ts";

const MIB = 1024 * 1024;
const FILE = 65 * MIB;
const PIECE = Buffer.alloc(MIB, "private!");
const NOOP = encodeFrame("noop");
const pieces = (count) => Array(count).fill(PIECE);

function head(size = FILE, sections = {}) {
  const bytes = assemble({ magic: 0x81, opcode: 0xe3, ...sections });
  bytes.writeUInt32BE(bytes.length - 24 + size, 8);
  return bytes;
}

/** A number among the chunks is a gap. */
function parse(chunks, options?) {
  const seen = { lengths: [], file: 0, broken: 0 };
  const parser = new FrameParser(
    {
      frame: (frame) => seen.lengths.push(frame.length),
      file: (bytes) => {
        seen.file += bytes.length;
      },
      unparsed() {},
      broken: () => seen.broken++,
    },
    options,
  );
  for (const chunk of chunks) typeof chunk === "number" ? parser.gap(chunk) : parser.push(chunk);
  return seen;
}

test("the capture's reply is one frame of its true length", async () => {
  const frames = await framesOf("test/cases/file-fragment.pcap.gz");
  expect(frames.flatMap(({ problems }) => problems)).toEqual([]);
  expect(frames.filter(({ opcode, response }) => opcode === 0xe3 && response).map(({ length }) => length)).toContain(
    FILE + 24,
  );
});

test("the head may be split anywhere, and have framing extras", () => {
  const bytes = head(FILE, { magic: 0x18, framing: Buffer.of(2, 0, 1) });
  for (let at = 1; at < bytes.length; at++)
    expect(parse([bytes.subarray(0, at), Buffer.concat([bytes.subarray(at), PIECE]), ...pieces(64), NOOP])).toEqual({
      lengths: [FILE + 27, 24],
      file: FILE,
      broken: 0,
    });
});

test("a late join finds it, and a gap inside it keeps the boundary", () =>
  expect(parse([Buffer.of(1, 0x80), head(2048 * MIB), PIECE, 2046 * MIB, PIECE, NOOP], { midstream: true })).toEqual({
    lengths: [2048 * MIB + 24, 24],
    file: 2 * MIB,
    broken: 0,
  }));

test.each([
  ["over 2 GiB", head(2048 * MIB + 1)],
  ["a request", head(FILE, { magic: 0x80 })],
  ["a failure", head(FILE, { vbucketOrStatus: 1 })],
  ["another opcode", head(FILE, { opcode: 0xe2 })],
])("%s stays malformed", (_what, bytes) => expect(parse([bytes])).toEqual({ lengths: [], file: 0, broken: 1 }));

test.each([false, true])("a copy keeps the size, and the contents unless redacted (%s)", (redact) => {
  const out = { size: 0, kept: false };
  const sanitiser = new Sanitiser(
    ({ bytes }) => {
      out.size += bytes?.length ?? 0;
      out.kept ||= bytes?.includes("private!") ?? false;
    },
    { redactor: redact ? new Redactor(Buffer.from("secret")) : undefined },
  );
  sanitiser.push({
    type: "open",
    time: 0,
    connection: 1,
    client: "a:1",
    server: "b:11210",
    proxy: null,
    midstream: false,
  });
  for (const bytes of [head(), ...pieces(65), NOOP])
    sanitiser.push({ type: "data", time: 0, connection: 1, from: "server", bytes });
  expect(out).toEqual({ size: FILE + 48, kept: !redact });
});

test.each([
  ["drop when opcode == 0", `injected at ${FILE + 24}`, FILE + 56],
  ["drop when opcode == 0xe3", "injected at 0", 32],
  ["reply busy when opcode == 0xe3", "injected at 24", 56],
  ["cut-after when opcode == 0xe3", `cut at ${FILE + 24}`, FILE + 24],
])("the fault %s treats it as one frame", (rule, event, total) => {
  const out = { events: [], total: 0 };
  const policy = {
    rules: [new FaultRule(rule)],
    rewriteMap: null,
    tracker: new ContextTracker(true),
    connection: 1,
    nextFrameNumber: () => 1,
    clock: () => 0,
  };
  const gate = new Gate("server", policy, {
    forward(bytes) {
      if (bytes.subarray(-8).toString() === "injected") out.events.push(`injected at ${out.total + bytes.length - 8}`);
      out.total += bytes.length;
    },
    cut() {
      out.events.push(`cut at ${out.total}`);
      gate.abandon();
      outlet.open = false;
    },
    markFault() {},
    setFull() {},
  });
  const outlet = { open: true };
  gate.push(head());
  gate.inject(Buffer.from("injected"));
  for (const bytes of [...pieces(65), NOOP]) if (outlet.open) gate.push(bytes);
  expect(out).toEqual({ events: [event], total });
});
