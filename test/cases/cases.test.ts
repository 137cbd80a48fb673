import { readInputs } from "../../src/input/read-inputs.ts";
import { convert } from "../../src/recording/convert.ts";
import { describe, expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { alarms, scratch } from "../helpers/captures.ts";
import { CASES, casePath, expectCase } from "../helpers/cases.ts";

describe.each(CASES)("$name", ({ inputs, options: [flag, file] = [], right, expect: expected, healthy_twin: twin }) => {
  test(right, async () => {
    expectCase(await analyse(inputs.map(casePath), flag && { [flag.slice(2)]: casePath(file) }), expected);
  });

  if (expected.story)
    test("its recording tells the same story", async () => {
      const recording = scratch("case.dcprec");
      await convert(readInputs(inputs.map(casePath)), { output: recording });
      expect((await analyse(recording)).story).toEqual((await analyse(inputs.map(casePath))).story);
    });

  if (twin)
    test("its healthy twin is quiet", async () => {
      expect(alarms(await analyse(casePath(twin)))).toEqual([]);
    });
});
