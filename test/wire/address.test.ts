import { expect, test } from "vitest";
import { parseAddress } from "../../src/wire/address.ts";

test.each([
  ["0", "listen", { host: "127.0.0.1", port: 0 }],
  ["[::1]:65535", "dial", { host: "::1", port: 65_535 }],
])("%s is an address to %s", (text, use, address) => {
  expect(parseAddress(text, use)).toEqual(address);
});

test.each(["db1:0", "11210", "db1:65536", "::1:11210"])("%s is no address to dial", (text) => {
  expect(() => parseAddress(text, "dial")).toThrow("is not HOST:PORT");
});
