import fc from "fast-check";
import { expect, test } from "vitest";
import { Agenda } from "../../src/base/agenda.ts";

test("gives what a sorted list gives", () => {
  const rounds = fc.array(fc.tuple(fc.array(fc.nat(50), { maxLength: 30 }), fc.nat(50)));
  fc.assert(
    fc.property(rounds, (steps) => {
      const agenda = new Agenda();
      let list = [];
      for (const [times, now] of steps) {
        for (const time of times) agenda.add(time, time);
        list = [...list, ...times].sort((a, b) => a - b);
        expect(agenda.takeDue(now)).toEqual(list.filter((time) => time <= now));
        list = list.filter((time) => time > now);
        expect(agenda.next).toBe(Math.min(...list));
      }
    }),
  );
});
