import { expect, test } from "vitest";
import { parseHex } from "../../dissectors/hex-text.ts";

const HEX = "805e00040000000000000006deadbeef000000000000000061626364" + "6566";
const pairs = HEX.match(/../g);
const spaced = pairs.join(" ");

const FORMS = {
  bare: HEX,
  "upper case with a prefix": `0X${HEX.toUpperCase()}`,
  spaced,
  "in words": HEX.match(/.{1,8}/g).join(" "),
  wrapped: HEX.match(/.{1,15}/g).join("\r\n"),
  colons: pairs.join(":"),
  "a C array": `uint8_t frame[] = {\n${pairs.map((pair) => `0x${pair.replace(/^0/, "")}`).join(", ")} // control\n};`,
  escapes: `"${pairs.map((pair) => `\\x${pair}`).join("")}"`,
  xxd: "00000000: 805e 0004 0000 0000 0000 0006 dead beef  .^..............\n00000010: 0000 0000 0000 0000 6162 6364 6566       ........abcdef\n",
  "hexdump -C":
    "00000000  80 5e 00 04 00 00 00 00  00 00 00 06 de ad be ef  |.^..............|\n00000010  00 00 00 00 00 00 00 00  61 62 63 64 65 66        |........abcdef|\n0000001e\n",
  Wireshark:
    "0000   80 5e 00 04 00 00 00 00 00 00 00 06 de ad be ef   .^..............\n0010   00 00 00 00 00 00 00 00 61 62 63 64 65 66         ........abcdef\n",
  "a diagram amid prose": `  Byte/     0       |       1       |\n     /              |               |\n    |0 1 2 3 4 5 6 7|0 1 2 3 4 5 6 7|\n${HEX.match(
    /.{1,8}/g,
  )
    .map(
      (row, index) =>
        `    +---+\n  ${4 * index}| ${row
          .match(/../g)
          .map((pair) => `0x${pair} ('|')   |`)
          .join(" ")}\n`,
    )
    .join("")}\nMagic (0) : 0x80`,
};

test.each(Object.entries(FORMS))("reads %s", (_form, text) => {
  expect(parseHex(text).toString("hex")).toBe(HEX);
});

test("a dump's text column is never taken for bytes, and a star repeats a row", () => {
  expect(parseHex("00000000: 6162 6364                                abcd").toString()).toBe("abcd");
  expect(parseHex("0000   61 62                                             ab").toString()).toBe("ab");
  expect(parseHex(`00000000  ${"00 ".repeat(16)} |................|\n*\n00000030  41  |A|\n00000031`)).toEqual(
    Buffer.concat([Buffer.alloc(48), Buffer.from("A")]),
  );
});

test.each([
  ["", "no hex"],
  ["80 5e zz", '"zz" is not hex'],
  ["805e0", "odd number"],
  ["0000  80 5e\n0010  00", "next offset"],
])("refuses %j", (text, cause) => {
  expect(() => parseHex(text)).toThrow(cause);
});
