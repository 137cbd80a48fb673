import { expect, test } from "vitest";
import { splitXattrs } from "../../../dissectors/parts/xattrs.ts";
import { bytes } from "../../helpers/pcap.ts";

test.each([
  ["two keys", "62003200", null],
  ["one key twice", "61003200", "attribute 2 repeats an earlier key"],
])("a block with %s", (_name, second, fault) => {
  expect(splitXattrs(bytes("00000010", "0000000461003100", "00000004", second))).toMatchObject({ bodyAt: 20, fault });
});
