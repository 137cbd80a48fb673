import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { assemble } from "../../../dissectors/encode.ts";
import { Dialogue, opened } from "../../../scripts/drivers/dialogue.ts";
import { analyse, parseFrames } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { Sanitiser } from "../../../src/recording/privacy/sanitiser.ts";
import { mark } from "../../../src/wire/events.ts";
import { diagnosis, eventsOf, scratch } from "../../helpers/captures.ts";
import { dcpscope } from "../../helpers/cli.ts";

const ADMIN = "test/cases/secrets-admin.pcap";
const frame = (opcode, rest = {}) => assemble({ magic: 0x80, opcode, value: Buffer.from("a CANARY value"), ...rest });

function recorded(dialogue) {
  let text = "";
  const sanitiser = new Sanitiser((event) => {
    if (event.type === "data") text += event.bytes.toString("latin1");
  });
  for (const event of dialogue.finished()) sanitiser.push(event);
  return text;
}

test.each(["a.dcprec", "a.pcapng"])("%s holds a node's secrets only when asked", async (name) => {
  for (const keepSecrets of [false, true]) {
    const output = scratch(name);
    await convert(readInputs([ADMIN]), { output, keepSecrets });
    expect(readFileSync(output, "latin1").match(/CANARY/g)?.length ?? 0).toBe(keepSecrets ? 3 : 0);
  }
});

test("dump shows a node's secrets only when asked", { tags: "long" }, async () => {
  const canary = new RegExp(`CANARY|${Buffer.from("CANARY").toString("hex")}`);
  expect((await dcpscope(["dump", "--json", ADMIN])).stdout).not.toMatch(canary);
  expect((await dcpscope(["dump", "--json", ADMIN, "--keep-secrets"])).stdout).toMatch(canary);
});

test.each([
  ["an unknown request", frame(0xee)],
  ["an unknown reply", frame(0xee, { magic: 0x81 })],
  ["an unknown push", frame(0x57, { magic: 0x82 })],
  ["a setting", frame(0x82, { extras: Buffer.alloc(4), key: Buffer.from("name") })],
  ["a statistic", frame(0x10, { magic: 0x81, key: Buffer.from("ep_token") })],
])("%s is blanked whole, split, cut, joined late or after garbage", (_what, bytes) => {
  for (let at = 1; at <= bytes.length; at++) {
    const [head, tail] = [bytes.subarray(0, at), bytes.subarray(at)];
    for (const dialogue of [
      new Dialogue().bytes("client", head).bytes("client", tail),
      new Dialogue().bytes("client", head),
      new Dialogue({ midstream: true }).bytes("client", tail),
      new Dialogue().bytes("client", Buffer.from("junk")).bytes("client", head).bytes("client", tail),
    ])
      expect(recorded(dialogue), `at byte ${at}`).not.toMatch(/CAN|ARY/);
  }
});

test("what is described as safe stays, as does an unknown message among DCP", () => {
  const seqno = frame(0x10, { magic: 0x81, key: Buffer.from("vb_3:purge_seqno") });
  for (const bytes of [seqno, frame(0xb9), frame(0xb4), frame(0x01)])
    expect(recorded(new Dialogue().bytes("client", bytes))).toContain("CANARY");
  expect(recorded(opened().bytes("server", frame(0xee)))).toContain("CANARY");
});

test("a blanked failure is not taken for bad JSON", () => {
  const reply = frame(0x82, { magic: 0x81, datatype: 1, value: Buffer.from('{"error":{"context":"CANARY"}}') });
  reply.writeUInt16BE(4, 6);
  const [parsed] = parseFrames(reply);
  expect(parsed.problems).toEqual([]);
  expect(JSON.stringify(parsed)).not.toContain("CANARY");
});

test.each(["fault-cut-pending", "fault-rollback"])(
  "redacted %s loses the text of marks, not its story",
  async (name) => {
    const events = (await eventsOf(`test/cases/${name}.dcprec`)).map((event) =>
      event.kind === "fault" ? { ...event, rule: `${event.rule} and key == "CANARY"` } : event,
    );
    events.splice(-1, 0, mark(events.at(-1).time, "input-truncated", "/home/CANARY.pcap is cut off"));
    const [plain, redacted] = [scratch("a.dcprec"), scratch("b.dcprec")];
    await convert([events], { output: plain });
    await convert([events], { output: redacted, redact: true });
    expect(readFileSync(plain, "latin1")).toContain('"CANARY"');
    expect(readFileSync(redacted, "latin1")).not.toContain("CANARY");
    expect(diagnosis(await analyse(redacted))).toEqual(diagnosis(await analyse(plain)));
  },
);
