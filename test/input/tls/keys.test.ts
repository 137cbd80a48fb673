// Records that Node's TLS never writes, sealed here with the server's application key of RFC 8448, section 3.
import { createCipheriv } from "node:crypto";
import { expect, test } from "vitest";
import { KeyLog } from "../../../src/input/tls/key-log.ts";
import { sessionKeys } from "../../../src/input/tls/keys.ts";
import { be, bytes } from "../../helpers/pcap.ts";

const SECRET = "a11af9f05531f856ad47116b45a950328204b4f44bfb6b3a4b4f1f3fcb631643";
const [KEY, IV] = [bytes("9f02283b6c9c07efc26bb9f2ac92e356"), bytes("cf782b88dd83549aadf1e984")];
const RANDOM = "ab".repeat(32);
const APPLICATION_DATA = 0x17;

function serverKey() {
  const log = new KeyLog();
  for (const end of ["CLIENT", "SERVER"]) log.add(Buffer.from(`${end}_TRAFFIC_SECRET_0 ${RANDOM} ${SECRET}\n`));
  return sessionKeys(log, { random: bytes(RANDOM) }, { version: 0x0304, suite: 0x1301 }).server.next();
}

function firstRecord(inner) {
  const header = bytes("170303", be(inner.length + 16, 2));
  const cipher = createCipheriv("aes-128-gcm", KEY, IV).setAAD(header);
  return bytes(header, cipher.update(inner), cipher.final(), cipher.getAuthTag());
}

test.each([0, 1, 300])("%i bytes of TLS 1.3 padding are taken off, and the data's own zeros stay", (padding) => {
  const data = bytes("800a0000");
  const record = firstRecord(bytes(data, Buffer.of(APPLICATION_DATA), Buffer.alloc(padding)));
  expect(serverKey().open(record, 0)).toEqual({ type: APPLICATION_DATA, bytes: data });
});

test("a key log may write its hex in capitals", () => {
  const log = new KeyLog();
  log.add(Buffer.from(`CLIENT_RANDOM ${RANDOM} ${SECRET}\n`.toUpperCase()));
  expect(log.find("CLIENT_RANDOM", bytes(RANDOM))).toEqual(bytes(SECRET));
});
