import { expect, test } from "vitest";
import { messageOf, vbucketOf } from "../../../dissectors/catalog.ts";
import { assemble } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { NO_CONTEXT } from "../../../dissectors/schema.ts";

test.each([
  ["a mutation", 0x80, 0x57, 9],
  ["Set VBucket", 0x80, 0x3d, 9],
  ["Observe Seqno", 0x80, 0x91, 9],
  ["an unknown request", 0x80, 0xef, 9],
  ["a Buffer Ack", 0x80, 0x5d, null],
  ["HELLO", 0x80, 0x1f, null],
  ["Get Collections Manifest", 0x80, 0xba, null],
  ["a pushed map", 0x82, 0x01, null],
  ["a response, which has a status there", 0x81, 0x57, null],
])("the vBucket of %s", (_what, magic, opcode, expected) => {
  const frame = Frame.of(assemble({ magic, opcode, vbucketOrStatus: 9 }));
  expect(vbucketOf(frame, messageOf(frame, NO_CONTEXT))).toBe(expected);
});
