// Real logs, saved as people save them and packed as a support bundle is, against the same logs as they were written.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { afterAll, describe, expect, it } from "vitest";
import { analyse } from "../../src/index.ts";
import { expectCase } from "../helpers/cases.ts";
import { reference } from "../helpers/reference.ts";
import { SAVED } from "../helpers/saved-text.ts";
import { zipOf } from "../helpers/zip.ts";

const CASES = JSON.parse(readFileSync(reference("cases/cases.json"), "utf8")).filter(({ topic }) => topic === "saved");
const LOGS = [
  ["tls-socket-closed.debug.log.gz", "ns_server.debug.log"],
  ["rebalance-out.a.memcached.log.gz", "memcached.log"],
];

const folder = mkdtempSync(join(tmpdir(), "dcpscope-saved-"));
afterAll(() => rmSync(folder, { recursive: true }));

function reportOn(content) {
  writeFileSync(join(folder, "input"), content);
  return analyse(join(folder, "input"));
}

it.each(CASES)("$name gives the expected answer", async (each) => {
  expectCase(await analyse(each.inputs.map((name) => reference(`cases/${name}`))), each.expect);
});

describe.each(LOGS)("%s", (name, member) => {
  const text = gunzipSync(readFileSync(reference(`cases/${name}`))).toString();
  const forms = { ...SAVED, "a bundle": (log) => zipOf({ [`bundle/${member}`]: log }) };

  it.each(Object.entries(forms))("reads the same from %s", async (_how, saved) => {
    const clean = await reportOn(text);
    expect(clean.takeovers.length).toBeGreaterThan(0);
    expect(await reportOn(saved(text))).toEqual(clean);
  });
});
