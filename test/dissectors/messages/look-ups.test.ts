// Observe Seqno and its kin. The bytes are laid out by hand, as the server writes them.
import { expect, test } from "vitest";
import { dissect } from "../../../dissectors/dissect.ts";
import { assemble } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { Redactor } from "../../../src/recording/privacy/redactor.ts";
import { frameSummary } from "../../../ui/text/frame-summary.ts";
import { be, bytes } from "../../helpers/pcap.ts";

const CONTEXT = { dialect: "dcp", collections: true };
const [REQUEST, REPLY] = [0x80, 0x81];
const frameOf = (magic, opcode, sections) => Frame.of(assemble({ magic, opcode, ...sections }));
const redacted = (frame) => new Redactor(Buffer.alloc(32)).redact(frame, CONTEXT);
const SEQNOS = bytes(be(7, 2), be(99, 8), be(52, 8), be(244, 8));
const seqnos = { vbucket_id: 7, vbucket_uuid: 99n, persisted_seqno: 52n, current_seqno: 244n };

test.each([
  [REQUEST, 0x91, { value: bytes(be(99, 8)) }, { vbucket_uuid: 99n }],
  [REPLY, 0x91, { value: bytes("00", SEQNOS) }, { format: 0, ...seqnos }],
  [
    REPLY,
    0x91,
    { value: bytes("01", SEQNOS, be(98, 8), be(40, 8)) },
    { format: 1, ...seqnos, old_vbucket_uuid: 98n, last_received_seqno: 40n },
  ],
  [REQUEST, 0xa0, { extras: bytes("02") }, { meta_version: 2 }],
  [
    REPLY,
    0xa0,
    { extras: bytes(be(1, 4), be(2, 4), be(3, 4), be(4, 8), "01") },
    { deleted: 1, flags: 2, expiry: 3, rev_seqno: 4n, document_datatype: 1 },
  ],
  [REPLY, 0xbb, { extras: bytes(be(5, 8), be(8, 4)) }, { manifest_uid: 5n, collection_id: 8 }],
  [REPLY, 0xbc, { extras: bytes(be(5, 8), be(9, 4)) }, { manifest_uid: 5n, scope_id: 9 }],
])(
  "%i %i has fields beside its bytes, shows only those, and keeps them when redacted",
  (magic, opcode, raw, fields) => {
    const frame = frameOf(magic, opcode, raw);
    const dissection = dissect(frame, CONTEXT);
    expect(dissection).toMatchObject({ fields: { ...fields, ...raw }, problems: [] });
    expect(frameSummary(dissection).at(-1)).toMatch(new RegExp(`=${Object.values(fields).at(-1)}$`));
    expect(redacted(frame).raw()).toEqual(frame.raw());
  },
);

test("a value of another shape stays raw, is no fault, and is redacted", () => {
  const frame = frameOf(REPLY, 0x91, { value: Buffer.from("a secret of 20 bytes") });
  const dissection = dissect(frame, CONTEXT);
  expect([Object.keys(dissection.fields), dissection.problems]).toEqual([["value"], []]);
  expect(frameSummary(dissection).at(-1)).toBe(" value=20B");
  expect(redacted(frame).raw().includes("secret")).toBe(false);
});

test("Observe's keys are redacted as they are elsewhere, and its states stay", () => {
  const key = Buffer.from("\x08alice");
  const frame = frameOf(REPLY, 0x92, { value: bytes(be(7, 2), be(6, 2), key, "01", be(77, 8)) });
  expect(dissect(frame, CONTEXT).fields.observed).toMatchObject([
    { vbucket: 7, observed_key: expect.stringContaining("alice"), key_state: 1, cas: 77n },
  ]);
  const alias = redacted(frameOf(REQUEST, 0x00, { key })).key();
  expect(alias).not.toEqual(key);
  expect(redacted(frame).value()).toEqual(bytes(be(7, 2), be(6, 2), alias, "01", be(77, 8)));
});

test("a collection's path is shown, and is redacted", () => {
  const frame = frameOf(REQUEST, 0xbb, { value: Buffer.from("shop.orders") });
  expect(frameSummary(dissect(frame, CONTEXT)).at(-1)).toBe(" path=shop.orders");
  expect(redacted(frame).raw().includes("orders")).toBe(false);
});
