// The proxy in front of a real memcached, and its metrics in front of promtool.
import { spawn, spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { proxyTo } from "../helpers/cli.ts";
import { freePort } from "../helpers/free-port.ts";
import { agreeableProducer, dial, until } from "../helpers/sockets.ts";
import { run } from "./programs.ts";

const answers = (port) =>
  new Promise((resolve) => {
    const socket = connect(port, "127.0.0.1", () => resolve(socket.destroy())).on("error", () => resolve(false));
  });

test.each([[[]], [["--cluster", "--fault", "drop when vbucket == 9999"]]])(
  "memccapable gives the same results through the proxy as directly (%j)",
  async (flags) => {
    const port = await freePort();
    const memcached = spawn("memcached", ["-l", "127.0.0.1", "-p", `${port}`, "-U", "0", "-u", "nobody"]);
    onTestFinished(() => void memcached.kill());
    await until(() => answers(port));
    const proxy = await proxyTo(`127.0.0.1:${port}`, ...flags);
    const results = (to) =>
      spawnSync("memccapable", ["-b", "-h", "127.0.0.1", "-p", `${to}`], { encoding: "utf8" }).stdout;
    const direct = results(port);
    expect(direct.match(/\[pass\]/g).length).toBeGreaterThan(20);
    expect(results(proxy.port)).toBe(direct);
    expect((await proxy.stop()).stdout).toMatch(/^No DCP traffic/);
  },
);

test("promtool accepts the metrics", async () => {
  const proxy = await proxyTo((await agreeableProducer()).address, "--metrics", "0");
  await (await (await dial(proxy.port)).open()).request(7);
  const input = await (await fetch(/http:\S+/.exec(proxy.stderr)[0])).text();
  expect(input).toContain("dcpscope_frames_total");
  expect(run("promtool", ["check", "metrics"], { input })).toBe("");
  for (const name of readFileSync("docs/alerts.yml", "utf8").match(/dcpscope_\w+/g))
    expect(input).toContain(`# TYPE ${name} `);
});

test("the alert rules fire when they should, by promtool", () => {
  expect(run("promtool", ["test", "rules", "test/fixtures/alerts.test.yml"])).toContain("SUCCESS");
});
