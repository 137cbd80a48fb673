// What the server's validator takes and refuses in an Open.
import { expect, test } from "vitest";
import { dissect } from "../../../dissectors/dissect.ts";
import { assemble } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { NO_CONTEXT } from "../../../dissectors/schema.ts";

const NAMED = '{"consumer_name":"n"}';

test.each([
  ["a named consumer", 0, 1, NAMED, 4, []],
  ["a plain producer", 1, 0, "", 250, []],
  ["a notifier, which old servers take", 2, 0, "", 4, []],
  ["JSON with datatype 0", 0, 0, NAMED, 4, ["datatype"]],
  ["datatype 1 with no value", 0, 1, "", 4, ["datatype"]],
  ["another key", 0, 1, '{"name":"n"}', 4, ["value"]],
  ["a named producer", 1, 1, NAMED, 4, ["consumer_name"]],
  ["an unknown flag", 0x401, 0, "", 4, ["flags"]],
  ["a name longer than a key", 1, 0, "", 252, ["key"]],
])("an Open: %s", (_what, flags, datatype, value, nameLength, expected) => {
  const extras = Buffer.alloc(8);
  extras.writeUInt32BE(flags, 4);
  const bytes = assemble({
    magic: 0x80,
    opcode: 0x50,
    datatype,
    extras,
    key: Buffer.alloc(nameLength, "n"),
    value: Buffer.from(value),
  });
  expect(dissect(Frame.of(bytes), NO_CONTEXT).problems.map(({ field }) => field)).toEqual(expected);
});
