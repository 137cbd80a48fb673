// Who is blamed for a wait when a relay stands between two legs.
import { describe, expect, test } from "vitest";
import { Dialogue } from "../../../../scripts/drivers/dialogue.ts";
import { beside } from "../../../helpers/scenes.ts";

/** The consumer leg and the producer leg of one replication, each with a stream. */
function legs(controls = {}) {
  const name = "replication:a->b:shop";
  const consumerLeg = new Dialogue({ server: "127.0.0.1:11209" }).open({ name, flags: 0, controls }).request();
  return [consumerLeg, beside(consumerLeg).open({ name, controls }).request()];
}

describe("with both legs in view", () => {
  test("a wait on both is the node's, and is reported once", () => {
    const [consumerLeg, producerLeg] = legs();
    producerLeg.producer("noop");
    expect(consumerLeg.producer("noop").wait(6).report().findings).toMatchObject([
      { code: "noop-unanswered", count: 1, connections: [1], message: expect.stringContaining("the consumer left") },
    ]);
  });

  test("the relay is not blamed for a node's wait in the moment that it takes to pass the answer on", () => {
    const [consumerLeg, producerLeg] = legs();
    producerLeg.producer("noop");
    consumerLeg.producer("noop").wait(6).answer("noop");
    expect(producerLeg.wait(0.5).answer("noop").report().findings).toMatchObject([{ count: 1, connections: [1] }]);
  });

  test("a wait on the far leg alone is the relay's", () => {
    const [, producerLeg] = legs();
    expect(producerLeg.producer("noop").wait(6).report().findings).toMatchObject([
      { code: "noop-unanswered", connections: [2], message: expect.stringContaining("the relay held") },
    ]);
  });
});
