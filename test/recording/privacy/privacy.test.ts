import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { assemble, encodeFrame } from "../../../dissectors/encode.ts";
import { inflate } from "../../../dissectors/parts/snappy.ts";
import { Dialogue, opened } from "../../../scripts/drivers/dialogue.ts";
import { analyse } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { Aliases } from "../../../src/recording/privacy/aliases.ts";
import { Redactor } from "../../../src/recording/privacy/redactor.ts";
import { Sanitiser } from "../../../src/recording/privacy/sanitiser.ts";
import { snappyOfSize } from "../../../src/recording/privacy/sized-snappy.ts";
import { capture, diagnosis, framesOf, PASSWORDS, scratch, TRUTH } from "../../helpers/captures.ts";
import { nearlyPlain } from "../../helpers/plain-frames.ts";

function sanitised(dialogue, options?) {
  const out = [];
  const sanitiser = new Sanitiser((event) => event.type === "data" && out.push(Buffer.from(event.bytes)), options);
  for (const event of dialogue.finished()) sanitiser.push(event);
  const sent = dialogue.events.reduce((sum, { bytes }) => sum + (bytes?.length ?? 0), 0);
  expect(Buffer.concat(out).length).toBe(sent);
  return Buffer.concat(out).toString("latin1");
}

describe("credentials", () => {
  const login = encodeFrame("sasl_auth", { key: "PLAIN", fields: { payload: "\0admin\0hunter2-hunter2" } });
  const client = (...pieces) =>
    pieces.reduce(
      (dialogue, piece) =>
        typeof piece === "number"
          ? dialogue.event({ type: "gap", from: "client", length: piece, cause: "lost" })
          : dialogue.bytes("client", piece),
      new Dialogue(),
    );

  test("are blanked wherever the login is split, cut, joined or loses bytes", () => {
    for (let at = 1; at < login.length; at++) {
      const [head, tail] = [login.subarray(0, at), login.subarray(at)];
      for (const dialogue of [
        client(head, tail),
        client(head),
        client(head, 1, tail.subarray(1)),
        client(at, tail),
        new Dialogue({ midstream: true }).bytes("client", tail),
      ]) {
        expect(sanitised(dialogue), `at byte ${at}`).not.toMatch(/hun|er2/);
      }
    }
  });

  test.each([
    ["after garbage", () => client(Buffer.concat([Buffer.from("junk"), login, Buffer.from("junk")]))],
    [
      "under a header that misstates its key",
      () => client(assemble({ magic: 0x80, opcode: 0x21, key: login.subarray(24) })),
    ],
    ["in an HTTP header", () => client(Buffer.from("GET / HTTP/1.1\r\nAuthorization: Basic hunter2\r\n\r\n"))],
    [
      "in a SCRAM reply",
      () => new Dialogue().send("server", "sasl_auth", { status: 0x21, fields: { payload: "r=hunter2" } }),
    ],
    ["in a pushed login", () => new Dialogue().send("server", "authenticate", { fields: { value: "hunter2" } })],
    [
      "in bucket settings",
      () => new Dialogue().send("client", "create_bucket", { key: "b", fields: { value: "hunter2" } }),
    ],
  ])("are blanked %s", (_where, play) => {
    expect(sanitised(play())).not.toContain("hunter2");
    expect(sanitised(play(), { keepSecrets: true })).toContain("hunter2");
  });

  test("other bytes that do not parse are recorded as they are, unless redacted", () => {
    const dialogue = opened().bytes("server", Buffer.from("not a frame"));
    expect(sanitised(dialogue)).toContain("not a frame");
    expect(sanitised(dialogue, { redactor: new Redactor(Buffer.from("k")) })).not.toContain("frame");
  });
});

const DOCUMENTS = /^(mutation|deletion|expiration|prepare|commit|abort|set|get|delete|system_event|subdoc.*)$/;

test.each(Object.keys(TRUTH))(
  "redacted %s holds no key, value or password, and is diagnosed the same",
  { tags: "long" },
  async (name) => {
    const output = scratch("ticket.dcprec");
    await convert(readInputs([capture(name)]), { output, redact: true });
    const [before, after] = [await framesOf(capture(name)), await framesOf(output)];
    const documents = before.filter((frame) => DOCUMENTS.test(frame.name));
    const secrets = documents.flatMap(({ key, fields: { value, xattrs = {} } }) => [
      key,
      value?.slice(0, 40),
      ...Object.entries(xattrs).flat(),
    ]);
    // The decoded form shows what Snappy would hide from a search of the bytes.
    const everything =
      readFileSync(output, "latin1") +
      after.flatMap(({ key, fields }) => [key, fields.value, JSON.stringify(fields.xattrs)]).join();
    expect(
      [...new Set([...secrets, ...PASSWORDS])].filter(
        (secret) => secret?.length > 5 && !/^"?x+$/.test(secret) && everything.includes(secret),
      ),
    ).toEqual([]);

    const shape = ({ name: message, length, datatype, collection, key, problems, fields }) => [
      message,
      length,
      datatype,
      collection,
      key?.length,
      problems,
      fields.by_seqno,
      fields.value_length,
      Object.keys(fields.xattrs ?? {}).length,
    ];
    expect(after.map(shape)).toEqual(before.map(shape));
    const aliases = new Set(documents.map(({ frame, key }) => `${key}=${after[frame - 1].key}`));
    expect([aliases.size, new Set(documents.map(({ frame }) => after[frame - 1].key)).size]).toEqual(
      Array(2).fill(new Set(documents.map(({ key }) => key)).size),
    );
    expect(diagnosis(await analyse(output))).toEqual(diagnosis(await analyse(capture(name))));
  },
);

test("a Snappy block can be made to any size that a compressor might give", { tags: "long" }, () => {
  const property = fc.property(
    fc.integer({ min: 1, max: 3000 }),
    fc.double({ min: 0, max: 1, noNaN: true }),
    (length, fraction) => {
      const plain = Buffer.from(`"${"x".repeat(length)}"`);
      const least = Math.min(length + 4, 10 + 3 * Math.ceil(length / 64));
      const size = least + Math.floor(fraction * (length + 9 - least));
      const block = snappyOfSize(plain, size);
      expect(block?.length).toBe(size);
      expect(inflate(block)).toEqual(plain);
    },
  );
  fc.assert(property, { seed: 6, numRuns: 3000 });
});

test("a plain frame is redacted from its bytes just as from its fields", { tags: "long" }, () => {
  const redactor = new Redactor(Buffer.from("k"));
  let plain = 0;
  const property = fc.property(nearlyPlain, ({ frame, context }) => {
    const into = Buffer.alloc(frame.length + 6, "?");
    const written = redactor.redactPlain(frame, context, into, 3);
    const expected = written ? redactor.redact(frame, context).raw().toString("latin1") : "?".repeat(frame.length);
    expect(into.toString("latin1")).toBe(`???${expected}???`);
    if (written) plain++;
  });
  fc.assert(property, { seed: 7, numRuns: 3000 });
  expect(plain).toBeGreaterThan(1000);
});

test.each([4, 5, 32, 250, 300])("the alias of a %i-byte key depends on the secret and on every byte", (length) => {
  const aliasOf = (aliases, changedAt = -1) => {
    const key = Buffer.alloc(length, "k");
    if (changedAt >= 0) key[changedAt]++;
    aliases.replace(key);
    return key.toString();
  };
  const [ours, theirs] = [new Aliases(Buffer.from("one")), new Aliases(Buffer.from("two"))];
  const all = [aliasOf(ours), aliasOf(theirs), ...Array.from({ length }, (_, at) => aliasOf(ours, at))];
  expect(new Set(all).size).toBe(length + 2);
  expect(aliasOf(ours)).toBe(all[0]);
});

test("short keys, whose aliases would collide by chance, stay distinct", () => {
  const aliases = new Aliases(Buffer.from("one"));
  const keys = [..."abcdefghijklmnopqrstuvwxyz0123456789"].map((key) => Buffer.from(key));
  for (const key of keys) aliases.replace(key);
  expect(new Set(keys.map(String)).size).toBe(keys.length);
});
