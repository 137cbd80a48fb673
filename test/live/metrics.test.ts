// The metrics' values, for sessions whose clock the test holds.
import { describe, expect, onTestFinished, test } from "vitest";
import { Dialogue, streaming } from "../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { serveMetrics } from "../../src/live/metrics.ts";
import { Observer } from "../../src/live/observer.ts";

/** Gives a function that adds up the series of one metric. */
async function scraped({ events, clock }) {
  const observer = new Observer({ analysis: new Analysis(), clock: () => clock.now });
  for (const event of events) observer.push(event);
  const { address, close } = await serveMetrics(observer, { host: "127.0.0.1", port: 0 });
  onTestFinished(() => void close());
  const text = await (await fetch(`http://127.0.0.1:${address.port}/metrics`)).text();
  return (name) =>
    [...text.matchAll(new RegExp(`^dcpscope_${name}\\b\\S* (.+)$`, "gm"))].reduce((sum, [, n]) => sum + Number(n), 0);
}

test("a connection that has closed is counted, but is not open", async () => {
  const metric = await scraped(new Dialogue({ beside: streaming().hangUp() }).open({ name: "other" }));
  expect([metric("connections_total"), metric("open_connections")]).toEqual([2, 1]);
});

test("a feed's time is given in seconds", async () => {
  const feed = streaming().marker(0, 1).mutations(1).wait(10).marker(2, 2).mutations(2);
  expect((await scraped(feed))("feed_seconds_total")).toBeCloseTo(10, 1);
});

describe("the age of changes", () => {
  /** A change each second, written `age` seconds before it passes. The consumer acknowledges just before the next. */
  function feedOf(age, controls = {}) {
    // A change from before the request would be a backlog, which has no age.
    const feed = streaming({ controls }).wait(age);
    for (let seqno = 1; seqno < 20; seqno++) {
      feed.wait(1);
      if (seqno > 1 && controls.connection_buffer_size) feed.consumer("buffer_ack", { bytes: 100 });
      feed.marker(seqno, seqno).item("mutation", seqno, "k", {}, { cas: BigInt(feed.clock.now - age * 1e6) * 1000n });
    }
    return feed;
  }

  test.each([
    ["is given for a feed that keeps up", feedOf(0.5), 0.5],
    ["is given for a feed that its consumer holds back", feedOf(30, { connection_buffer_size: "100" }), 30],
    ["is left out for old changes on an idle feed, as XDCR brings them", feedOf(30), 0],
  ])("%s", async (_name, feed, seconds) => {
    expect((await scraped(feed))("change_age_seconds")).toBeCloseTo(seconds, 2);
  });
});
