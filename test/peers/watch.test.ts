import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { analyse } from "../../src/index.ts";
import { alarms, capture, scratch, TRUTH } from "../helpers/captures.ts";
import { until } from "../helpers/sockets.ts";
import { DCPSCOPE, NODE, namespace } from "./namespace.ts";

test.each([
  ["lo", "SIGINT"],
  ["any", "SIGTERM"],
])("on %s it sees a whole session, even one that ends just before %s", async (name, signal) => {
  const { inside, start, watch, pids } = namespace();
  const record = scratch("live.dcprec");
  const node = await start("listening", ...DCPSCOPE, "replay", capture("backfill"), "--listen", NODE, "--speed", "max");
  const watching = await watch("-i", name, "--record", record, "--redact");
  inside(...DCPSCOPE, "replay", capture("backfill"), "--to", NODE);
  const report = JSON.parse((await watching.stop(signal)).stdout);
  expect([watching.code, alarms(report)]).toEqual([0, []]);
  expect(report.streams.map(({ items }) => items)).toEqual(Object.values(TRUTH.backfill.items[60678]));
  expect((await analyse(record)).frames).toBe(report.frames);
  await until(() => pids().join() === String(node.child.pid));
});

test("it captures only the ports given, with the ICMP that refuses them", async () => {
  const { inside, watch } = namespace();
  inside("iptables", "-A", "INPUT", "-p", "tcp", "--syn", "-j", "REJECT");
  inside("ip6tables", "-A", "INPUT", "-p", "tcp", "--syn", "-j", "REJECT");
  const record = scratch("live.dcprec");
  const watching = await watch("-i", "lo", "--port", "12000", "--record", record);
  const dial = `for (const host of ["127.0.0.1", "::1"]) for (const port of [12000, 12001]) net.connect(port, host).on("error", () => {})`;
  inside(process.execPath, "-e", dial);
  await watching.stop("SIGINT");
  const text = readFileSync(record, "latin1");
  expect([text.match(/:12000/g).length, text.match(/refused/g).length, text.includes(":12001")]).toEqual([2, 2, false]);
});

test("packets that the kernel drops are named while it runs, and in the report", async () => {
  const { start, watch, tcpdump } = namespace();
  const watching = await watch("-i", "lo", "--buffer", "1M");
  const pid = tcpdump();
  process.kill(pid, "SIGSTOP");
  const flood = `
    const sink = net.createServer((end) => end.resume()).listen(11210, "127.0.0.1", () => {
      const client = net.connect(11210, "127.0.0.1");
      client.write(Buffer.alloc(32 << 20), () => console.error("sent"));
      setInterval(() => client.write("more"), 100);
    })`;
  await start("sent", process.execPath, "-e", flood).finally(() => process.kill(pid, "SIGCONT"));
  await until(() => /the kernel has dropped [\d,]+ packets/.test(watching.stderr));
  const { findings } = JSON.parse((await watching.stop("SIGINT")).stdout);
  expect(findings.find(({ code }) => code === "limit-reached").message).toContain("The kernel dropped packets");
});

test("tcpdump is not left behind when dcpscope is killed", async () => {
  const { watch, pids, tcpdump } = namespace();
  const watching = await watch("-i", "lo");
  expect(tcpdump()).toBeDefined();
  await watching.stop("SIGKILL");
  await until(() => pids().length === 0);
});

test("tcpdump is not left behind when the recording cannot be made", async () => {
  const { watch, pids } = namespace();
  const watching = await watch("-i", "lo", "--record", scratch("a.dcprec", "precious"));
  expect(watching).toMatchObject({ code: 2, stderr: expect.stringContaining("already exists") });
  await until(() => pids().length === 0);
});

test("the end of tcpdump is an error", async () => {
  const { watch, tcpdump } = namespace();
  const watching = await watch("-i", "lo");
  process.kill(tcpdump(), "SIGKILL");
  expect(await watching.done).toMatchObject({ code: 2, stderr: expect.stringContaining("has stopped (SIGKILL)") });
});

test("a lack of privilege and a wrong interface are named", async () => {
  const { start, watch } = namespace();
  const unprivileged = ["setpriv", "--bounding-set", "-net_raw,-net_admin", ...DCPSCOPE, "watch", "-i", "lo"];
  expect(await start("watching", ...unprivileged)).toMatchObject({
    code: 2,
    stderr: expect.stringContaining("lacks the privilege to capture on lo"),
  });
  expect(await watch("-i", "none0")).toMatchObject({ code: 2, stderr: expect.stringContaining("no interface none0") });
});
