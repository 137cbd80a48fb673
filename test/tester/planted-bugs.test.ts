// Each bug is planted in the example connector, and must fail its scenario at the right step, for the right reason.
import { expect, test } from "vitest";
import { edited, tested } from "../helpers/connectors.ts";

const long = { tags: ["long"] };
const HAND_ON = /handOn\(opcode === DELETION .*/;
const MARKER = /stream\.marker = \{.*/;
const RANGE = "{ snapStart: extras.readBigUInt64BE(0), snapEnd: extras.readBigUInt64BE(8) }";
const ROLL_BACK = /checkpoints\[vbucket\] = to === 0n.*/;

const BUGS = [
  {
    bug: "drops deletions",
    edits: [[HAND_ON, "if (opcode === MUTATION) handOn({ key, value: JSON.parse(value) });"]],
    fails: ["steady", 2, "not-delivered"],
    // A third of 24 keys end up deleted.
    delivery: { missing: [], stale: Array(8).fill({ deleted: true, step: 2 }) },
  },
  {
    bug: "decodes values as Latin-1",
    edits: [["jsonOrText(value.toString())", 'jsonOrText(value.toString("latin1"))']],
    fails: ["steady", 1, "not-delivered"],
    delivery: { stale: expect.arrayContaining([expect.objectContaining({ has_seqno: null })]) },
  },
  {
    bug: "answers a noop with the wrong opaque",
    edits: [["magic: RESPONSE, opaque }", "magic: RESPONSE }"]],
    fails: ["steady", 1, "noop-order"],
  },
  {
    bug: "never answers a noop",
    edits: [["this.send(NOOP, { magic: RESPONSE, opaque });", ""]],
    fails: ["steady", 3, "noop-unanswered"],
  },
  {
    bug: "acknowledges no headers",
    edits: [["+= frame.length;", "+= frame.length - HEADER_BYTES;"]],
    fails: ["backfill", 2, "stalled"],
  },
  {
    bug: "acknowledges twice",
    edits: [["pack(this.unacknowledged)", "pack(2 * this.unacknowledged + WINDOW)"]],
    fails: ["backfill", 2, "flow-control-overack"],
  },
  {
    bug: "reopens only after a change of state",
    edits: [[/\/\/ This stream has no end.*/, "if (extras.readUInt32BE(0) === 2)"]],
    fails: ["stream-end", 2, "not-streaming"],
  },
  {
    bug: "keeps its first map, and takes a replica",
    edits: [
      ["map = await fetchMap()", "map ??= await fetchMap()"],
      ["pack(ACTIVE_ONLY,", "pack(0,"],
    ],
    fails: ["move", 2, "on-replica"],
  },
  {
    bug: "gives up at not_my_vbucket",
    edits: [[/\/\/ The next round asks again.*/, "if (status !== 7)"]],
    fails: ["move", 3, "not-streaming"],
  },
  {
    bug: "takes a marker's range into its checkpoint at once",
    edits: [[MARKER, `checkpoints[vbucket] = { ...checkpoints[vbucket], ...${RANGE} };`]],
    fails: ["cut", 3, "invalid-checkpoint"],
  },
  {
    bug: "resumes from the end of a snapshot that was cut",
    edits: [["seqno: extras.readBigUInt64BE(0) }", "seqno: stream.marker.snapEnd }"]],
    fails: ["cut", 2, "skipped-changes"],
  },
  { bug: "ignores a rollback", edits: [[ROLL_BACK, ""]], fails: ["failover", 2, "rollback-loop"] },
  {
    bug: "keeps the oldest UUID",
    edits: [["uuid: value.readBigUInt64BE(0)", "uuid: value.readBigUInt64BE(value.length - 16)"]],
    fails: ["failover", 3, "wrong-uuid"],
  },
  {
    bug: "drops new changes on seqnos that it has seen",
    edits: [
      ["const streams = new Map();", "const [streams, seen] = [new Map(), {}];"],
      [
        /\/\/ First hand the change on.*/,
        "if (extras.readBigUInt64BE(0) > (seen[vbucket] ?? 0n) && (seen[vbucket] = extras.readBigUInt64BE(0)))",
      ],
    ],
    fails: ["failover", 2, "not-delivered"],
    // Seed 1 loses four changes.
    delivery: { missing: Array(4).fill({ step: 2 }), stale: [] },
  },
  {
    bug: "dies on a rollback to 0",
    edits: [["to === 0n ? START", "to === 0n ? process.exit(3)"]],
    fails: ["purge", 2, "died"],
  },
  {
    bug: "saves its checkpoint ahead of what it has handed on",
    edits: [
      ["const streams = new Map();", "const [streams, held] = [new Map(), []];"],
      ["    handOn(opcode", "    held.push(opcode"],
      [
        "checkpoints[vbucket] = { ...checkpoints[vbucket],",
        "if (extras.readBigUInt64BE(0) === stream.marker.snapEnd) held.splice(0).forEach(handOn);\ncheckpoints[vbucket] = { ...checkpoints[vbucket],",
      ],
    ],
    fails: ["restart", 2, "not-delivered"],
    delivery: { missing: expect.arrayContaining([expect.objectContaining({ step: 2 })]), stale: [] },
  },
];

test.each(BUGS)("a connector that $bug fails", long, async ({ edits, fails: [name, step, reason], delivery = {} }) => {
  const { code, first } = await tested(["--scenario", name, "--timeout", "5s"], edited(...edits));
  expect(first).toMatchObject({ name, passed: false, failure: { step, reason }, delivery });
  expect(code).toBe(1);
});

test("a connector that ignores a rollback fails the recorded one", long, async () => {
  const { first } = await tested(["--reenact", "captures/rollback-loop.pcap"], edited([ROLL_BACK, ""]));
  expect(first).toMatchObject({ name: "reenact", failure: { reason: "rollback-loop" } });
});

test("a connector that hangs after a kill is failed in bounded time", { ...long, timeout: 120_000 }, async () => {
  const connector = edited(["for (let map; ;", "if (existsSync(stateFile)) await sleep(1e6);\nfor (let map; ;"]);
  const { first } = await tested(["--scenario", "restart", "--timeout", "2s"], connector);
  expect(first.failure).toMatchObject({ step: 2, reason: "not-streaming", message: expect.stringContaining("18.0 s") });
});

test("a failure is explained only by the refusals of its own step", long, async () => {
  // It asks for a vBucket that does not exist in the first step, and for another when a stream ends.
  const connector = edited(
    [
      "const streams = new Map();",
      "const streams = new Map(), stray = (node, vbucket) => node.send(STREAM_REQUEST, { vbucket, opaque: vbucket, extras: pack(0, 0, 0n, NO_END, 0n, 0n, 0n) });",
    ],
    ["    return this;", "stray(this, 700); return this;"],
    [/\/\/ This stream has no end.*/, "return stray(stream.node, 800);"],
  );
  const { failure } = (await tested(["--scenario", "stream-end", "--timeout", "3s"], connector)).first;
  expect(failure).toMatchObject({ step: 2, findings: [{ message: expect.stringContaining("for vBucket 800 on") }] });
  expect(failure.findings[0].message).not.toMatch(/\b700\b/);
});
