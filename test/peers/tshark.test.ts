import { readdirSync } from "node:fs";
import { expect, test } from "vitest";
import { capture, eventsOf, framesOf, scratch, TRUTH } from "../helpers/captures.ts";
import { dcpscope } from "../helpers/cli.ts";
import { reference } from "../helpers/reference.ts";
import { run, tsharkFields } from "./programs.ts";

const PORTS = [11209, 11210, 13210, 14210];

test.each(["takeover", "backfill", "rollback"])("%s: opcodes, vBuckets and seqnos agree with tshark", async (name) => {
  const frames = await framesOf(capture(name));
  const [opcodes, vbuckets, seqnos] = tsharkFields(capture(name), PORTS, [
    "couchbase.opcode",
    "couchbase.vbucket",
    "couchbase.extras.by_seqno",
  ]);
  expect(frames.map(({ opcode }) => opcode)).toEqual(opcodes.map(Number));
  expect(frames.flatMap(({ vbucket }) => vbucket ?? [])).toEqual(vbuckets.map(Number));
  expect(frames.flatMap(({ fields }) => fields.by_seqno ?? [])).toEqual(seqnos);
});

test.each([
  ["takeover", []],
  ["collections", []],
  ["backfill", ["--redact"]],
])("%s %j: pcap to recording to pcapng keeps every frame, with sound TCP", async (name, flags) => {
  const [recording, pcapng] = [scratch("a.dcprec"), scratch("a.pcapng")];
  await dcpscope(["convert", capture(name), "-o", recording, ...flags]);
  await dcpscope(["convert", recording, "-o", pcapng]);
  expect(tsharkFields(pcapng, PORTS, ["couchbase.opcode"])[0]).toHaveLength(TRUTH[name].frames);
  const unsound =
    "tcp.checksum.status != 1 or ip.checksum.status != 1 or tcp.analysis.lost_segment or tcp.analysis.retransmission";
  expect(
    run("tshark", ["-r", pcapng, "-o", "tcp.check_checksum:TRUE", "-o", "ip.check_checksum:TRUE", "-Y", unsound]),
  ).toBe("");
});

test.each(["pcapng", "nsecpcap"])("editcap's %s reads the same", async (format) => {
  const copy = scratch("copy");
  run("editcap", ["-F", format, capture("rollback"), copy]);
  expect(await framesOf(copy)).toEqual(await framesOf(capture("rollback")));
});

/** Each direction's bytes as hex, by "sender>receiver". */
function followedByTshark(path) {
  const streams = new Set(run("tshark", ["-r", path, "-T", "fields", "-e", "tcp.stream"]).split(/\s+/).filter(Boolean));
  const directions = {};
  for (const stream of streams) {
    const text = run("tshark", ["-r", path, "-q", "-z", `follow,tcp,raw,${stream}`]);
    const ports = [...text.matchAll(/^Node \d: .*:(\d+)$/gm)].map(([, port]) => port);
    for (const [, indented, hex] of text.matchAll(/^(\t?)([0-9a-f]+)$/gm)) {
      const key = (indented ? ports.toReversed() : ports).join(">");
      // tshark writes its remark on a gap into the data.
      if (!/^\[\d+ bytes missing/.test(Buffer.from(hex, "hex").toString("latin1")))
        directions[key] = (directions[key] ?? "") + hex;
    }
  }
  return directions;
}

test.each(readdirSync(reference("public/zeek-traces")))("Zeek's %s reassembles as tshark's does", async (name) => {
  const path = reference(`public/zeek-traces/${name}`);
  const ports = new Map();
  const directions = {};
  for (const event of await eventsOf(path)) {
    if (event.type === "open")
      ports.set(
        event.connection,
        [event.client, event.server].map((address) => address.split(":").at(-1)),
      );
    if (event.type !== "data") continue;
    const key = (event.from === "client" ? ports.get(event.connection) : ports.get(event.connection).toReversed()).join(
      ">",
    );
    directions[key] = (directions[key] ?? "") + event.bytes.toString("hex");
  }
  expect(directions).toEqual(followedByTshark(path));
});
