import { readFileSync } from "node:fs";
import { afterEach, describe, expect, test, vi } from "vitest";
import { analyse } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { alarms, capture, framesOf, PASSWORDS, scratch, TRUTH } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";
import { dcpscope } from "../../helpers/cli.ts";
import { be, bytes, pcap } from "../../helpers/pcap.ts";
import { encrypted, PORT, turnsOf } from "../../helpers/tls.ts";

const TURNS = turnsOf("backfill");
const { frames: FRAMES } = TRUTH.backfill;
const tls12 = (ciphers) => ({ maxVersion: "TLSv1.2", ciphers });
const VERSIONS = { "1.2": tls12("PSK-AES128-GCM-SHA256"), "1.3": { ciphers: "TLS_AES_128_GCM_SHA256" } };
const [CASE, CASE_LOG] = [casePath("tls-13.pcap"), casePath("tls-13.keylog")];

const read = (segments, keylog, options?) =>
  analyse(scratch("a.pcap", pcap(segments, options)), { keylog: keylog && scratch("keys", keylog) });
const contents = (frames) => frames.map(({ name, key, fields }) => [name, key, fields]);
const lastFullSegment = (segments) => segments.findLastIndex(({ payload }) => payload.length === 1400);

function expectUnread(report, problem) {
  expect(report.findings.map(({ code, details }) => [code, details.problem])).toContainEqual([
    "tls-encrypted",
    problem,
  ]);
  expect(alarms(report)).toEqual(["tls-encrypted"]);
  expect(report.findings.map(({ code }) => code)).not.toContain("no-dcp");
}

afterEach(() => vi.unstubAllEnvs());

test.each([
  [VERSIONS["1.2"], 1400],
  [tls12("PSK-AES256-GCM-SHA384"), 60_000],
  [tls12("PSK-CHACHA20-POLY1305"), 1400],
  [VERSIONS["1.3"], 3],
  [{ ciphers: "TLS_CHACHA20_POLY1305_SHA256" }, 60_000],
])("%j in segments of %i bytes gives the frames that were sent", async (options, segmentBytes) => {
  const { segments, keylog } = await encrypted(segmentBytes < 100 ? TURNS.slice(0, 8) : TURNS, {
    options,
    segmentBytes,
  });
  const frames = await framesOf(scratch("a.pcap", pcap(segments)), { keylog: scratch("keys", keylog) });
  const sent = await framesOf(capture("backfill"));
  expect(frames.length).toBeGreaterThanOrEqual(segmentBytes < 100 ? 8 : FRAMES);
  expect(contents(frames)).toEqual(contents(sent.slice(0, frames.length)));
});

describe.each(Object.entries(VERSIONS))("TLS %s", (_version, options) => {
  const made = encrypted(TURNS, { options });

  test("names a key that is absent, another's or wrong", async () => {
    const { segments, keylog } = await made;
    expectUnread(await read(segments, undefined), "no-key-log");
    expectUnread(await read(segments, readFileSync(CASE_LOG)), "missing-key");
    expectUnread(await read(segments, keylog.replace(/\w{8}$/gm, "00000000")), "wrong-key");
  });

  test("names a handshake that is out of view or lost", async () => {
    const { segments, keylog } = await made;
    expectUnread(await read(segments.slice(12), keylog), "handshake-unseen");
    expectUnread(
      await read(
        segments.filter(({ from }) => from !== PORT),
        keylog,
      ),
      "handshake-unseen",
    );
    for (const hello of [2, 3]) expectUnread(await read(segments.toSpliced(hello, 1), keylog), "bytes-lost");
    expectUnread(await read(segments, keylog, { snap: 96 }), "bytes-lost");
  });

  test("carries on after the loss of any later packet, and blames no peer", { tags: "long" }, async () => {
    const { segments, keylog } = await made;
    for (let lost = 4; lost < Math.min(30, segments.length - 4); lost++) {
      const report = await read(segments.toSpliced(lost, 1), keylog);
      expect([lost, alarms(report)]).toEqual([lost, ["bytes-missing"]]);
      expect(report.connections[0].last_frames).not.toEqual([]);
      expect(report.frames).toBeGreaterThan(FRAMES / 2);
    }
  });

  test("passes over a damaged record", async () => {
    const { segments, keylog } = await made;
    const at = lastFullSegment(segments);
    const report = await read(
      segments.with(at, { ...segments[at], payload: Buffer.from(segments[at].payload).fill(0, 99, 109) }),
      keylog,
    );
    expect(alarms(report).sort()).toEqual(["bytes-missing", "tls-encrypted"]);
    expect(report.connections[0].tls_problem).toBe("record-damaged");
  });
});

test("names a cipher that is not supported, and a missing key on another port", async () => {
  const cbc = await encrypted(TURNS, { options: tls12("PSK-AES128-CBC-SHA256") });
  expectUnread(await read(cbc.segments, cbc.keylog), "unsupported-cipher");
  const { segments } = await encrypted(TURNS, { options: VERSIONS["1.3"], port: 12_000 });
  expectUnread(await read(segments, cbc.keylog), "missing-key");
});

describe("the key log", () => {
  const text = readFileSync(CASE_LOG, "utf8");
  const bare = text.replace(/^#.*\n/, "");

  test.each([
    ["CRLF and a BOM", `\ufeff${bare.replaceAll("\n", "\r\n")}`],
    ["UTF-16", Buffer.from(`\ufeff${bare}`, "utf16le")],
    ["no handshake secrets", text.replace(/^.*HANDSHAKE.*\n/gm, "")],
  ])("may have %s", async (_name, log) => {
    expect((await analyse(CASE, { keylog: scratch("keys", log) })).frames).toBe(35);
  });

  test("is an error if it was asked for and is none, but not if the environment names it", async () => {
    await expect(analyse(CASE, { keylog: "absent" })).rejects.toThrow("cannot read the key log absent: no such file");
    await expect(analyse(CASE, { keylog: "package.json" })).rejects.toThrow("CLIENT_RANDOM");
    for (const [path, frames] of [
      ["absent", 0],
      ["docs", 0],
      ["package.json", 0],
      [CASE_LOG, 35],
    ]) {
      vi.stubEnv("SSLKEYLOGFILE", path);
      expect((await analyse(CASE)).frames).toBe(frames);
    }
  });
});

test.each(["out.dcprec", "out.pcapng"])(
  "embedded secrets decrypt, and neither they nor a password reach %s",
  async (name) => {
    const { segments, keylog } = await encrypted(TURNS, { options: VERSIONS["1.3"] });
    const block = (type, ...parts) => {
      const body = bytes(...parts);
      const length = 12 + Math.ceil(body.length / 4) * 4;
      return bytes(be(type, 4), be(length, 4), Buffer.concat([body], length - 12), be(length, 4));
    };
    const packets = segments.map((segment) => {
      const packet = pcap([segment]).subarray(40);
      return block(6, be(0, 4), be(segment.time, 8), be(packet.length, 4), be(packet.length, 4), packet);
    });
    const section = [block(0x0a0d0d0a, "1a2b3c4d00010000", be(-1, 8)), block(1, "0001000000000000")];
    const input = scratch(
      "in.pcapng",
      bytes(...section, block(10, "544c534b", be(keylog.length, 4), Buffer.from(keylog)), ...packets),
    );
    const output = scratch(name);
    await convert(readInputs([input]), { output });
    expect((await analyse(output)).frames).toBe(FRAMES);
    const secrets = keylog.match(/\w+$/gm).flatMap((hex) => [hex, Buffer.from(hex, "hex")]);
    expect([...secrets, ...PASSWORDS].filter((secret) => readFileSync(output).includes(secret))).toEqual([]);
  },
);

test("the commands take --keylog, and never call what they cannot read no DCP", { tags: "long" }, async () => {
  expect((await dcpscope(["dump", CASE, "--json", "--keylog", CASE_LOG])).stdout.trim().split("\n")).toHaveLength(35);
  expect((await dcpscope(["dump", CASE, "--keylog", casePath("tls-12.keylog")])).stderr).toContain("missing");
  expect((await dcpscope(["dump", capture("tls")])).stderr).toContain("give --keylog FILE");
  expect((await dcpscope(["report", CASE])).stdout).not.toMatch(/no DCP|Healthy/i);
});
