// A capture and a recording that are read together.
import { expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { readInputs } from "../../src/input/read-inputs.ts";
import { convert } from "../../src/recording/convert.ts";
import { capture, scratch, TRUTH } from "../helpers/captures.ts";

async function backfillBesideRecordingOf(name) {
  const output = scratch("a.dcprec");
  await convert(readInputs([capture(name)]), { output });
  const { frames, findings } = await analyse([capture("backfill"), output]);
  return { frames, remarks: findings.filter(({ code }) => code === "input-skipped").map(({ message }) => message) };
}

test("a connection that both hold is read once, and the report says so", async () => {
  expect(await backfillBesideRecordingOf("backfill")).toEqual({
    frames: TRUTH.backfill.frames,
    remarks: [expect.stringContaining("both hold 1 connection")],
  });
});

test("connections that only one holds are all read, and are not called copies", async () => {
  expect(await backfillBesideRecordingOf("takeover")).toEqual({
    frames: TRUTH.backfill.frames + TRUTH.takeover.frames,
    remarks: [],
  });
});
