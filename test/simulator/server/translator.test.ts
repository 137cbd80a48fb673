// What a client is sent for items that the shipped captures lack.
import { expect, test } from "vitest";
import { encodeFrame } from "../../../dissectors/encode.ts";
import { Frame } from "../../../dissectors/frame.ts";
import { Manifest } from "../../../src/simulator/cluster/manifest.ts";
import { Terms } from "../../../src/simulator/server/terms.ts";
import { Translator } from "../../../src/simulator/server/translator.ts";

const [XATTRS, DELETED_USER_XATTRS] = [0x04, 0x100];

/** Takes recorded items in turn, and gives what a client with these Open flags is sent for each. */
function translating(openFlags) {
  const translator = new Translator(new Manifest(), Object.assign(new Terms(), { openFlags }), {}, 0);
  return (name, seqno, fields, spec = {}) => {
    const frame = Frame.of(encodeFrame(name, { key: "k", fields: { by_seqno: seqno, ...fields }, ...spec }));
    return translator.translate({ seqno, frame, context: { dialect: "dcp", collections: false }, time: null }, false);
  };
}

test.each([
  ["deletion", XATTRS, ["_sync"]],
  ["expiration", XATTRS, ["_sync"]],
  ["deletion", XATTRS | DELETED_USER_XATTRS, ["_sync", "owner"]],
  ["mutation", XATTRS, ["_sync", "owner"]],
])("a recorded %s under Open flags %i keeps the xattrs %j", (name, flags, kept) => {
  const { fields } = translating(flags)(name, 1, { xattrs: { _sync: "1", owner: "2" } }, { datatype: 4 });
  expect(Object.keys(fields.xattrs)).toEqual(kept);
});

test.each([
  ["commit", { name: "mutation", fields: { by_seqno: 2n } }],
  ["abort", null],
])("a client without durability gets a prepared write only if it commits: %s", (outcome, sent) => {
  const translate = translating(0);
  expect(translate("prepare", 1, { level: "majority" }, { cas: 1 })).toBeNull();
  expect([translate(outcome, 2, { prepared_seqno: 1 })]).toMatchObject([sent]);
});
