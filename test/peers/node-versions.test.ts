// The built library and command on other versions of Node, which the test installs with npm.
// The types describe one line of Node, so they do not show what an early release of a later line lacks.
import { readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { capture, scratch } from "../helpers/captures.ts";
import { BIN, start } from "../helpers/cli.ts";
import { ManagerLog } from "../helpers/manager-log.ts";
import { agreeableProducer, dial, until } from "../helpers/sockets.ts";
import { zipOf } from "../helpers/zip.ts";
import { run } from "./programs.ts";

const [, LOWEST] = /^>=([\d.]+)$/.exec(JSON.parse(readFileSync("package.json", "utf8")).engines.node);
/** The lowest that `engines` admits, the first of the lines that began before it, and the newest. */
const VERSIONS = [`${LOWEST}.0`, "21.0.0", "22.0.0", "latest"];
/** The check value of CRC-32, from which a key's vBucket follows. */
const [KEY, CRC] = ["123456789", 0xcbf43926];

const PROGRAM = `
import { analyse, startCluster } from ${JSON.stringify(resolve("dist/src/index.js"))};

const cluster = await startCluster({ vbuckets: 1024 });
const bucket = await (await fetch(\`http://\${cluster.address}/pools/default/b/orchard\`)).json();
const { vbucket } = cluster.set("${KEY}", {});
await cluster.close();
const { frames } = await analyse(process.argv[2]);
console.log(JSON.stringify({ bucket: bucket.name, vbucket, frames }));
`;

function install(version) {
  const folder = dirname(scratch("package.json", "{}"));
  // The package "node" gets this one in an install script, which npm may be set to refuse.
  const name = `node-${process.platform}-${process.arch}`;
  run("npm", ["install", "--no-audit", "--no-fund", "--ignore-scripts", `${name}@${version}`], { cwd: folder });
  return join(folder, "node_modules", name, "bin/node");
}

async function checkProxy(executable) {
  const [upstream, record] = [await agreeableProducer(), scratch("smoke.dcprec")];
  const words = ["proxy", "--listen", "0", "--upstream", upstream.address, "--record", record, "--no-ui"];
  const proxy = start(words, { executable });
  const port = () => /^listening on .*:(\d+)$/m.exec(proxy.stderr)?.[1];
  await until(() => port() || proxy.code !== null);
  expect(proxy.code, proxy.stderr).toBe(null);
  const client = await (await dial(Number(port()))).open();
  await client.request(7);
  await until(() => client.named("mutation").length === 3);
  expect((await proxy.stop()).code).toBe(0);

  const redacted = scratch("redacted.dcprec");
  run(executable, [BIN, "convert", record, "--redact", "--output", redacted]);
  expect(run(executable, [BIN, "dump", redacted]).match(/ mutation /g)).toHaveLength(3);
}

async function checkUi(executable) {
  const socket = scratch("tmux");
  const tmux = (...words) => run("tmux", ["-u", "-S", socket, "-f", "/dev/null", ...words]);
  const command = `${executable} ${BIN} replay ${resolve(capture("takeover"))} --speed max; echo "exit $?"; sleep 600`;
  tmux("new-session", "-d", "-x", "80", "-y", "24", command);
  onTestFinished(() => void tmux("kill-server"));
  const screen = () => tmux("capture-pane", "-p");
  const sees = (pattern) => until(() => pattern.test(screen())).catch(() => expect(screen()).toMatch(pattern));
  await sees(/finished.* 512 moved/s);
  tmux("send-keys", "q");
  await sees(/exit 0/);
}

test.each(VERSIONS)(
  "the library, a report, a support bundle, the proxy and the UI work on Node %s",
  async (version) => {
    const executable = install(version);
    expect(JSON.parse(run(executable, [scratch("smoke.mjs", PROGRAM), capture("takeover")]))).toEqual({
      bucket: "orchard",
      vbucket: (CRC >>> 16) % 1024,
      frames: 874,
    });
    expect(run(executable, [BIN, "report", capture("takeover")]).match(/completed/g)).toHaveLength(3);
    // The log is long enough to be unpacked in several chunks.
    const log = new ManagerLog().open().takeover(7).text + "no line of a log\n".repeat(40_000);
    const bundle = scratch("node.zip", zipOf({ "ns_server.debug.log": log }));
    const { takeovers, findings } = JSON.parse(run(executable, [BIN, "report", "--json", bundle]));
    expect(takeovers).toMatchObject([{ vbucket: 7, outcome: "completed" }]);
    expect(findings.map(({ code }) => code)).not.toContain("input-truncated");
    await checkProxy(executable);
    await checkUi(executable);
  },
);
