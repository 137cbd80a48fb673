import { describe, expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { alarms } from "../helpers/captures.ts";
import { CASES, casePath, expectCase } from "../helpers/cases.ts";

describe.each(CASES)("$name", ({ inputs, options: [flag, file] = [], right, expect: expected, healthy_twin: twin }) => {
  test(right, async () => {
    expectCase(await analyse(inputs.map(casePath), flag && { [flag.slice(2)]: casePath(file) }), expected);
  });

  if (twin)
    test("its healthy twin is quiet", async () => {
      expect(alarms(await analyse(casePath(twin)))).toEqual([]);
    });
});
