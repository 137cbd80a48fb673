// No advice asks for a log that is one of the inputs.
import { expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { casePath } from "../../helpers/cases.ts";
import { NodeLog } from "../../helpers/node-log.ts";

const adviceOf = ({ findings }, wanted) => findings.find(({ code }) => code === wanted).advice;

test.each([
  ["the node that closed", "10.77.2.1", /^The (node|destination)'s log is already an input/],
  ["another node", "10.77.1.1", /^Read the (node|destination)'s log/],
])("with a log of %s that gives no reason", { tags: "long" }, async (_whose, host, words) => {
  const log = new NodeLog(8, { host, start: Date.parse("2026-12-21T03:25:41Z") }).open().remove();
  const report = await analyse([casePath("ephemeral-replica-full.pcap.gz"), log.file()]);
  expect(adviceOf(report, "connection-closed")).toMatch(words);
  expect(adviceOf(report, "no-progress")).toMatch(words);
});

test("a refused connection asks for the node's log only if that was not given", async () => {
  const capture = casePath("crash-and-warmup.pcap.gz");
  const log = new NodeLog(8, { host: "10.77.1.1", start: Date.parse("2026-12-21T03:24:03Z") }).open().remove().file();
  expect(adviceOf(await analyse(capture), "connect-failed")).toContain("Read its log");
  expect(adviceOf(await analyse([capture, log]), "connect-failed")).not.toContain("log");
});
