import { expect, test } from "vitest";
import { DISK, streaming } from "../../../../scripts/drivers/dialogue.ts";
import { startProxy } from "../../../../src/index.ts";
import { alarms } from "../../../helpers/captures.ts";
import { testCheck } from "../../../helpers/checks.ts";
import { fed, serverPath } from "../../../helpers/scenes.ts";
import { dial, node, until } from "../../../helpers/sockets.ts";

testCheck("not-reading", {
  invalid: [
    {
      name: "a TCP window that stays shut",
      input: () => serverPath(fed(), "shut").wait(3),
      severity: "warning",
      vbuckets: [5],
      details: { duration_ms: expect.closeTo(3000, -1) },
    },
  ],
  valid: [
    {
      name: "a TCP window that opens in time",
      input: () => serverPath(serverPath(fed(), "shut").wait(1.9), "clear", 0).wait(3),
    },
  ],
});

test("through the proxy, a client that does not read holds the feed back", { tags: "long" }, async () => {
  const feed = streaming().marker(0, 400, DISK);
  for (let seqno = 1; seqno <= 400; seqno++) feed.item("mutation", seqno, `k${seqno}`, { value: "x".repeat(100_000) });
  const sentBy = (side) => Buffer.concat(feed.events.filter(({ from }) => from === side).map(({ bytes }) => bytes));
  const upstream = await node((end) => end.socket.once("data", () => end.socket.write(sentBy("server"))));
  const proxy = await startProxy({ upstream: upstream.address });
  const client = await dial(proxy.port);
  client.socket.pause().write(sentBy("client"));
  await until(() => alarms(proxy.report()).includes("not-reading"));
  expect(proxy.report().connections[0].pace.limited_by).toBe("consumer");
  await proxy.close();
});
