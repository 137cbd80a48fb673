import { expect, test } from "vitest";
import { encodeFrame } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import { compileFilter } from "../../src/filter/filter.ts";

const FRAMES = {
  user: encodeFrame("mutation", {
    vbucket: 3,
    key: "user::1",
    collection: 8,
    datatype: 6,
    cas: 2n ** 63n + 1n,
    fields: { by_seqno: 17, value: '{"city":"Oslo"}', xattrs: { _sync: "1" } },
  }),
  huge: encodeFrame("deletion", {
    vbucket: 64,
    key: "order",
    collection: 0,
    streamId: 2,
    fields: { by_seqno: 2n ** 53n + 1n },
  }),
  marker: encodeFrame("snapshot_marker", { vbucket: 3, opaque: 0xdeadbeef, fields: { end_seqno: 9, flags: 6 } }),
  rollback: encodeFrame("stream_request", { status: 0x23, fields: { rollback_seqno: 0 } }),
  accepted: encodeFrame("stream_request", {
    status: 0,
    fields: {
      failover_log: [
        { uuid: 5, seqno: 9 },
        { uuid: 6, seqno: 0 },
      ],
    },
  }),
  broken: encodeFrame("set_vbucket_state", { fields: { state: 9 } }),
};

function matching(text) {
  const filter = compileFilter(text);
  const context = { dialect: "dcp", collections: true };
  return Object.keys(FRAMES)
    .filter((name, index) =>
      filter({
        frame: Frame.of(FRAMES[name]),
        number: index + 1,
        time: index * 1e6,
        connection: 1,
        from: "server",
        context,
      }),
    )
    .join(" ");
}

test.each([
  ['name == "mutation" and vbucket in 0..63 and by_seqno > 0x10 and key contains "user"', "user"],
  ["by_seqno == 9007199254740993", "huge"],
  ["by_seqno == 9007199254740992", ""],
  ['cas > "9223372036854775808"', "user"],
  ["vbucket in [1, 60..70] or frame <= 1", "user huge"],
  ["vbucket in 3..64", "user huge marker"],
  ["vbucket in 4..63", ""],
  ["vbucket not in [3]", "huge broken"],
  ["not (response or vbucket == 3) and not problems", "huge"],
  ["vbucket == 64 or vbucket == 3 and by_seqno < 0", "huge"],
  ["by_seqno != 17", "huge"],
  ["status == rollback", "rollback"],
  ['status != 0 && name in ["stream_request", "open"]', "rollback"],
  ['opaque == "0xdeadbeef"', "marker"],
  ['flag_names == "disk"', "marker"],
  ["failover_log.uuid == 6", "accepted"],
  ["fields.rollback_seqno >= 0", "rollback"],
  ['value contains "Oslo" and xattrs._sync and collection == 8', "user"],
  ["stream_id != null", "huge"],
  ['response == true and time > "1970-01-01T00:00:03.5"', "accepted"],
  ['problems contains "state"', "broken"],
])("%s", (text, expected) => {
  expect(matching(text)).toBe(expected);
});

test.each([
  ["vbuckte == 3", 1, 'did you mean "vbucket"'],
  ["frame > 1 and seqn > 3", 15, "did you mean"],
  ['name == "mutaton"', 9, 'did you mean "mutation"'],
  ["mutation", 1, 'name == "mutation"'],
  ["vbucket = 3", 9, '"=="'],
  ['vbucket == "x"', 12, "is a number"],
  ["(vbucket == 3", 14, 'expected ")"'],
  ['key == "open', 8, "no closing quote"],
  ["vbucket in 0..", 15, "expected a value"],
  ["constructor.name", 1, "unknown field"],
  [`${"(".repeat(5000)}frame`, 66, "limit of 64"],
])("%s is a mistake at column %i", (text, column, words) => {
  expect(() => compileFilter(text)).toThrow(
    expect.objectContaining({ column, message: expect.stringContaining(words) }),
  );
});

test.each([
  ["vb == 64", "huge"],
  ["seqno > 5", "user huge"],
  ["fields.seqno > 5", ""],
  ["sid == 2", "huge"],
  ["start == 0 and end == 9", "marker"],
  ["end != none", "marker"],
  ["flags == disk and flags == 6", "marker"],
  ["reply and status == rollback", "rollback"],
  ['time > "00:00:03"', "accepted broken"],
  ["time >= 0:00:03.5", "accepted broken"],
  ['time == "00:00:01"', "huge"],
  ["time in 00:00:01..00:00:02", "huge marker"],
  ['time < "1970-01-01T02:00:01+02:00"', "user"],
  ['time < "1970-01-01T00:00:01.000001Z"', "user huge"],
  ['time > "1970-01-01 00:00:04"', "broken"],
  ["state == 9", "broken"],
])("what dump prints can be asked for: %s", (text, expected) => {
  expect(matching(text)).toBe(expected);
});

test("a word may be given by its number", () => {
  const frame = Frame.of(encodeFrame("set_vbucket_state", { fields: { state: "active" } }));
  const seen = { frame, context: { dialect: "dcp", collections: true } };
  expect(["state == 1", "state == 4"].map((text) => compileFilter(text)(seen))).toEqual([true, false]);
});

test.each([
  ["vbucket in 0..65536", "vbucket"],
  ["vbucket != 70000", "vbucket"],
  ["seqno > -1", "seqno >= 0"],
  ["not vbucket in 9..1", "frame"],
  ['name >= "mutation" and name <= "mutation"', "name == mutation"],
  ['not name contains "mutant"', "frame"],
  ['not flag_names == "unnamed"', "frame"],
  ["response >= true", "response"],
  ['time < "noon"', "frame"],
])("%s is odd but legal, and matches what %s does", (text, plain) => {
  expect(matching(plain)).not.toHaveLength(0);
  expect(matching(text)).toBe(matching(plain));
});

test.each([
  ["time > 25:00", "not a time"],
  ["flags == dsk", 'did you mean "disk"'],
])("%s can never be meant", (text, why) => {
  expect(() => compileFilter(text)).toThrow(why);
});
