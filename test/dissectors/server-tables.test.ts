// Numbers and names from the server's opcode.h and status.h.
import { expect, test } from "vitest";
import { statusName } from "../../dissectors/codes.ts";
import { dissect } from "../../dissectors/dissect.ts";
import { assemble } from "../../dissectors/encode.ts";
import { Frame } from "../../dissectors/frame.ts";
import { NO_CONTEXT } from "../../dissectors/schema.ts";
import { compileFilter } from "../../src/filter/filter.ts";

const request = (opcode, value?) => Frame.of(assemble({ magic: 0x80, opcode, value }));

test.each([
  [0x26, "config_reload"],
  [0x29, "shutdown"],
  [0x2f, "register_auth_token"],
  [0x84, "set_chronicle_auth_token"],
  [0xe3, "get_file_fragment"],
])("opcode %i is %s", (opcode, name) => expect(dissect(request(opcode), NO_CONTEXT).name).toBe(name));

test("statuses that turn a client away have names", () =>
  expect([0x0c, 0x0d, 0x32, 0x50].map(statusName)).toEqual([
    "would_throttle",
    "config_only",
    "rate_limited_max_connections",
    "bucket_paused",
  ]));

test.each([0x2d, 0x2f, 0x70, 0x71, 0x77, 0x78, 0x79, 0x84, 0x85, 0x8c, 0xaf, 0xe2])(
  "the value of opcode %i is blanked",
  (opcode) => expect(String(dissect(request(opcode, Buffer.from("token")), NO_CONTEXT).frame.value())).toBe("*****"),
);

test.each([
  ['name == "shutdown"', [0x26, 0x29]],
  ['name == "config_reload"', [0x26]],
  ['name == "set_auth_token"', [0x2f]],
  ['name in ["register_auth_token"]', [0x2f, 0x84]],
  ['name != "set_auth_token"', [0x26, 0x29, 0x84]],
])("released names keep their frames: %s", (source, expected) => {
  const filter = compileFilter(source);
  expect([0x26, 0x29, 0x2f, 0x84].filter((opcode) => filter({ frame: request(opcode), context: NO_CONTEXT }))).toEqual(
    expected,
  );
});
