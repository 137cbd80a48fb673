// Under Open flag 0x40, Snappy may be set on xattrs that arrive inflated.
import { expect, test } from "vitest";
import { ContextTracker } from "../../../dissectors/context-tracker.ts";
import { dissect } from "../../../dissectors/dissect.ts";
import { encodeFrame } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { NO_CONTEXT } from "../../../dissectors/schema.ts";
import { Redactor } from "../../../src/recording/privacy/redactor.ts";
import { framesOf } from "../../helpers/captures.ts";

function inflated(value = "") {
  const bytes = encodeFrame("mutation", { key: "doc", datatype: 4, fields: { xattrs: { owner: '"alice"' }, value } });
  bytes[5] = 7;
  return Frame.of(bytes);
}

test("the capture has no problem", async () => {
  const frames = await framesOf("test/cases/underlying-datatype.pcap");
  expect(frames.flatMap(({ problems }) => problems)).toEqual([]);
  expect(Object.keys(frames.at(-1).fields.xattrs)).toHaveLength(1);
});

test.each([
  ["flag 0x40", 0x45, "", 0],
  ["no Open in view", null, "", 0],
  ["an Open without the flag", 0x05, "", 1],
  ["a body after them", null, "{}", 1],
])("inflated xattrs with %s", (_what, flags, body, problems) => {
  const tracker = new ContextTracker(false);
  if (flags) tracker.observe(Frame.of(encodeFrame("open", { key: "n", fields: { flags } })), false);
  const frame = inflated(body);
  expect(dissect(frame, tracker.observe(frame, true)).problems).toHaveLength(problems);
});

test("redaction replaces them and keeps their shape", () => {
  const redacted = new Redactor(Buffer.from("secret")).redact(inflated(), NO_CONTEXT);
  const { problems, fields } = dissect(redacted, NO_CONTEXT);
  expect(redacted.raw().toString("latin1")).not.toMatch(/owner|alice/);
  expect([problems, Object.values(fields.xattrs)]).toEqual([[], ['"xxxxx"']]);
});
