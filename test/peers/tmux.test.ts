// The real program on a real terminal.
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { encodeFrame } from "../../dissectors/encode.ts";
import { analyse } from "../../src/index.ts";
import { capture, scratch } from "../helpers/captures.ts";
import { BIN } from "../helpers/cli.ts";
import { freePort } from "../helpers/free-port.ts";
import { agreeableProducer, dial, node, until } from "../helpers/sockets.ts";
import { run } from "./programs.ts";

const DCPSCOPE = `${process.execPath} ${BIN}`;

/** After the command, the shell prints its exit code and whether the terminal echoes again. */
function terminal(command) {
  const socket = scratch("tmux");
  const folder = dirname(scratch("x"));
  const tmux = (...words) =>
    run("tmux", ["-u", "-S", socket, "-f", "/dev/null", ...words], { env: { ...process.env, LC_ALL: "C.UTF-8" } });
  tmux(
    "new-session",
    "-d",
    "-x",
    "80",
    "-y",
    "24",
    "-c",
    folder,
    `${command}; echo "exit $?"; stty -a | grep -o ' echo '; sleep 600`,
  );
  onTestFinished(() => void tmux("kill-server"));
  const screen = () => tmux("capture-pane", "-p");
  const sees = (pattern) => until(() => pattern.test(screen())).catch(() => expect(screen()).toMatch(pattern));
  const restored = async (code = 0) => {
    await sees(new RegExp(`exit ${code}\\n echo`));
    expect(tmux("display", "-p", "#{alternate_on} #{cursor_flag} #{mouse_any_flag}").trim()).toBe("0 1 0");
  };
  return { tmux, folder, screen, sees, restored, type: (...keys) => tmux("send-keys", ...keys) };
}

test("the demo shows three moves and then a fault, and leaves a recording of them", async () => {
  const { sees, type, restored, folder } = terminal(`${DCPSCOPE} demo`);
  await sees(/live.* healthy.* 1 moved.* 3 moved.* 512 moved/s);
  await sees(/finished +1 warning.*rollback-loop.* 1 moved.* 3 moved.* 512 moved/s);
  type("2");
  await sees(/destination replica ─+pending ─+active/);
  type("q");
  await restored();
  expect((await analyse(join(folder, readdirSync(folder)[0]))).takeovers.map(({ vbucket }) => vbucket)).toEqual([
    1, 512, 3,
  ]);
});

test("a capture on standard input is a live view with a working keyboard", async () => {
  const { sees, type, tmux } = terminal(
    `(head -c 60000 ${resolve(capture("takeover"))}; sleep 600) | ${DCPSCOPE} view -`,
  );
  await sees(/live .* 1023 /s);
  type("4", "g");
  await sees(/▸ +1 .*sasl_auth/);
  tmux("resize-window", "-x", "160", "-y", "48");
  await sees(/^.{150,}$/m);
});

test.each(["C-c", "SIGTERM"])("%s restores the terminal and flushes the proxy's recording", async (how) => {
  const { address } = await agreeableProducer();
  const { sees, screen, type, restored, folder } = terminal(
    `sh -c 'echo $$ > pid; exec ${DCPSCOPE} proxy --listen 0 --upstream ${address} --record a.dcprec'`,
  );
  await sees(/Listening on/);
  await (await (await dial(Number(/Listening on \S+:(\d+)/.exec(screen())[1]))).open()).request(7);
  await sees(/ 7 streaming +3/);
  if (how === "C-c") type(how);
  else process.kill(Number(run("cat", [join(folder, "pid")])), how);
  await restored();
  expect((await analyse(join(folder, "a.dcprec"))).streams).toMatchObject([{ items: 3 }]);
});

/** A command under the UI, to be stopped by a signal. `stop` resolves to all that it printed. */
function signalled(words) {
  const shown = terminal(`sh -c 'echo $$ > pid; exec ${DCPSCOPE} ${words}'`);
  const stop = async (signal) => {
    process.kill(Number(readFileSync(join(shown.folder, "pid"))), signal);
    await shown.restored();
    return shown.tmux("capture-pane", "-p", "-J", "-S", "-");
  };
  return { ...shown, stop };
}

test.each(["SIGINT", "SIGTERM", "SIGQUIT"])(
  "%s just after a burst loses no frame, and gives the report",
  async (signal) => {
    const [upstream, port] = [await node(undefined, { dissecting: false }), await freePort()];
    const { sees, stop, folder } = signalled(`proxy --listen ${port} --upstream ${upstream.address} --record a.dcprec`);
    await sees(/Listening on/);
    const client = await dial(port, { dissecting: false });
    const burst = Buffer.concat(
      Array(60_000).fill(encodeFrame("get", { status: 0, fields: { value: "x".repeat(99) } })),
    );
    (await upstream.accepted()).socket.write(burst);
    await until(() => client.socket.bytesRead === burst.length);
    expect(await stop(signal)).toMatch(/60,000 frames.*recorded to a.dcprec/s);
    expect((await analyse(join(folder, "a.dcprec"))).frames).toBe(60_000);
  },
);

const TAKEOVER = resolve(capture("takeover"));

test.each([
  ["view", `view ${TAKEOVER}`, / 512 moved/, /^Healthy/m],
  ["a replay that has finished", `replay ${TAKEOVER} --speed max`, /finished/, /^Healthy/m],
  ["a replay midway", `replay ${TAKEOVER} --speed 0.001`, /replay 0.001x/, /^Inconclusive.*interrupted/ms],
  [
    "replay --listen",
    `replay ${TAKEOVER} --listen 0 --record a.dcprec`,
    /Listening on/,
    /0 frames.*recorded to a.dcprec/s,
  ],
  ["demo", "demo --record a.dcprec", / 1 moved/, / frames, .*recorded to a.dcprec/s],
])("SIGTERM to %s gives the report", async (_what, words, ready, report) => {
  const { sees, stop } = signalled(words);
  await sees(ready);
  expect(await stop("SIGTERM")).toMatch(report);
});

test("a stuck UI is said to be so while traffic flows, and is drawn afresh when it is back", async () => {
  const [upstream, port, free] = [await node(undefined, { dissecting: false }), await freePort(), scratch("free")];
  const planted = scratch(
    "planted.cjs",
    `const fs = require("fs");
    process.on("SIGUSR2", () => { fs.writeSync(2, "planted"); while (!fs.existsSync(${JSON.stringify(free)})); });`,
  );
  const command = `${process.execPath} -r ${planted} ${BIN} proxy --listen ${port} --upstream ${upstream.address}`;
  const { sees, screen, folder } = terminal(`sh -c 'echo $$ > pid; exec ${command}'`);
  await sees(/Listening on/);
  const pid = Number(readFileSync(join(folder, "pid")));
  onTestFinished(() => void process.kill(pid, "SIGKILL"));
  process.kill(pid, "SIGUSR2");
  await until(() => screen().replaceAll("\n", "").includes("planted"));
  const client = await dial(port, { dissecting: false });
  const burst = Buffer.concat(Array(3000).fill(encodeFrame("get", { status: 0, fields: { value: "x".repeat(9999) } })));
  (await upstream.accepted()).socket.write(burst);
  await until(() => client.socket.bytesRead === burst.length);
  await until(() => screen().replace(/\s/g, "").includes("madenoprogress"));
  writeFileSync(free, "");
  await sees(/^ dcpscope .*has resumed/s);
  expect(screen()).not.toMatch(/planted|progress/);
});

test("an unreadable input leaves one line on a restored terminal", async () => {
  const { restored, screen } = terminal(`echo hello | ${DCPSCOPE} view -`);
  await restored(2);
  expect(screen()).toContain("dcpscope: cannot read standard input: it is text");
});

/** A proxy with one open connection, under a shell that outlives the terminal to note the exit code. */
async function proxyOnTerminal(flags = "") {
  const [port, metrics, { address }] = [await freePort(), await freePort(), await agreeableProducer()];
  const command = `${DCPSCOPE} proxy --listen ${port} --upstream ${address} --metrics ${metrics} --record a.dcprec ${flags}`;
  const shown = terminal(`trap : HUP; sh -c 'echo $$ > pid; exec ${command}'; echo $? > code; exit`);
  shown.tmux("set", "-s", "exit-empty", "off");
  await shown.sees(/istening on/);
  const file = (name) => join(shown.folder, name);
  const pid = Number(readFileSync(file("pid")));
  const ended = () => existsSync(file("code")) && readFileSync(file("code"), "utf8");
  onTestFinished(() => void (ended() || process.kill(pid, "SIGKILL")));
  const client = await (await dial(port)).open({ controls: { connection_buffer_size: "200" } });
  /** Traffic and the analysis both move. */
  const carries = async (vbucket) => {
    await client.request(vbucket);
    const counted = `dcpscope_items_total ${3 * vbucket}\n`;
    await until(async () => (await (await fetch(`http://127.0.0.1:${metrics}/metrics`)).text()).includes(counted));
  };
  const endsCleanly = async (streams) => {
    process.kill(pid, "SIGTERM");
    await until(ended);
    expect([ended(), (await analyse(file("a.dcprec"))).streams.length]).toEqual(["0\n", streams]);
  };
  /** Stops or starts the terminal's output as Ctrl-S does, which to the UI is only a key. */
  const flow = (action) =>
    run("perl", [
      "-MPOSIX",
      "-e",
      `tcflow(POSIX::open($ARGV[0], O_WRONLY | O_NOCTTY), ${action}) or die`,
      shown.tmux("display", "-p", "#{pane_tty}").trim(),
    ]);
  return { ...shown, pid, carries, endsCleanly, flow };
}

test("Ctrl-S stops neither traffic nor SIGTERM", async () => {
  const { type, carries, endsCleanly, screen } = await proxyOnTerminal("--no-ui");
  type("C-s");
  await carries(1);
  await sleep(1500);
  await carries(2);
  expect(screen()).not.toContain("flow-control");
  await endsCleanly(2);
});

test("a frozen terminal stops nothing, and the UI catches up when it thaws", async () => {
  const { flow, carries, endsCleanly, sees, screen } = await proxyOnTerminal();
  flow("TCOOFF");
  await carries(1);
  await sleep(1000);
  await carries(2);
  expect(screen()).not.toMatch(/ 2 (streaming|stalled)/);
  flow("TCOON");
  await sees(/ 2 (streaming|stalled)/);
  flow("TCOOFF");
  await endsCleanly(2);
});

test.each([
  ["the terminal closes", "", ({ tmux }) => tmux("kill-session")],
  ["the terminal closes on --no-ui", "--no-ui", ({ tmux }) => tmux("kill-session")],
  ["SIGHUP comes", "", ({ pid }) => process.kill(pid, "SIGHUP")],
])("when %s, the proxy carries on and later exits cleanly", async (_what, flags, hangUp) => {
  const proxy = await proxyOnTerminal(flags);
  await proxy.carries(1);
  hangUp(proxy);
  await sleep(500);
  await proxy.carries(2);
  await proxy.endsCleanly(2);
});
