// Nothing that happens around the proxy's process may stop its traffic. Terminals are in test/peers.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, constants, openSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { scratch } from "../helpers/captures.ts";
import { BIN, proxyTo, serving } from "../helpers/cli.ts";
import { freePort } from "../helpers/free-port.ts";
import { agreeableProducer, dial, until } from "../helpers/sockets.ts";

const preloading = (code) => ({ node: ["-r", scratch("planted.cjs", code)] });
const proxyWith = async (options) =>
  serving(["proxy", "--listen", "0", "--upstream", (await agreeableProducer()).address], options);

test("SIGHUP drops no connection, and a later SIGTERM ends the run cleanly", { tags: "long" }, async () => {
  const proxy = await proxyTo((await agreeableProducer()).address, "--json");
  const client = await (await dial(proxy.port)).open();
  proxy.child.kill("SIGHUP");
  await sleep(200);
  await client.request(7);
  await until(() => client.named("mutation").length === 3);
  const { code, stdout } = await proxy.stop("SIGTERM");
  expect([code, JSON.parse(stdout).frames]).toEqual([0, 10]);
});

test("with its output on a full pipe it forwards, records, serves metrics and obeys SIGTERM", {
  tags: "long",
}, async () => {
  const [pipe, record] = [scratch("pipe"), scratch("a.dcprec")];
  execFileSync("mkfifo", [pipe]);
  const full = openSync(pipe, constants.O_RDWR | constants.O_NONBLOCK);
  expect(() => {
    for (;;) writeSync(full, "x".repeat(512));
  }).toThrow("EAGAIN");
  const [port, metrics, { address }] = [await freePort(), await freePort(), await agreeableProducer()];
  const words = `proxy --listen ${port} --upstream ${address} --metrics ${metrics}`.split(" ");
  const child = spawn(process.execPath, [BIN, ...words, "--record", record], { stdio: ["ignore", full, full] });
  onTestFinished(() => void [child.kill("SIGKILL"), closeSync(full)]);
  const scrape = () =>
    fetch(`http://127.0.0.1:${metrics}/metrics`).then(
      (reply) => reply.text(),
      () => "",
    );
  await until(scrape);
  await (await (await dial(port)).open()).request(7);
  await until(async () => (await scrape()).includes("dcpscope_items_total 3"));
  child.kill("SIGTERM");
  expect(await once(child, "exit")).toEqual([0, null]);
  expect((await analyse(record)).streams).toMatchObject([{ items: 3 }]);
});

test("an uncaught error beside the proxy is reported, and traffic flows on", { tags: "long" }, async () => {
  const proxy = await proxyWith(preloading('process.on("SIGUSR2", () => { throw new Error("planted"); });'));
  const client = await (await dial(proxy.port)).open();
  proxy.child.kill("SIGUSR2");
  await until(() => proxy.stderr.includes("has stopped: planted"));
  expect([(await client.request(7)).status, (await proxy.stop()).code]).toEqual([0, 2]);
});

test.each([100, 1500])(
  "a second signal %d ms after the first ends a stop that is stuck",
  { tags: "long" },
  async (gap) => {
    const neverDone =
      "const { exit } = process; process.exit = (code) => (code ? exit(code) : setInterval(() => {}, 1000));";
    const proxy = await proxyWith(preloading(neverDone));
    proxy.child.kill("SIGTERM");
    await sleep(gap);
    expect((await proxy.stop("SIGTERM")).code).toBe(2);
  },
);
