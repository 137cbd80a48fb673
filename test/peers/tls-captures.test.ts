// OpenSSL's client talks to an echo server on loopback while dumpcap captures; what is decrypted must be what tshark
// decrypts, and what was sent. Needs root.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createServer } from "node:tls";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { readInputs } from "../../src/input/read-inputs.ts";
import { scratch } from "../helpers/captures.ts";
import { until } from "../helpers/sockets.ts";
import { run } from "./programs.ts";

const folder = mkdtempSync(join(tmpdir(), "dcpscope-tls-"));
afterAll(() => rmSync(folder, { recursive: true }));
const [cert, key] = ["crt", "key"].map((name) => join(folder, name));
run("openssl", [..."req -x509 -newkey rsa:2048 -nodes -subj /CN=test".split(" "), "-out", cert, "-keyout", key]);

/** No byte is a letter, which the client would take for a command. */
const MESSAGES = [24, 40_000, 300].map((length) => Buffer.from(Array.from({ length }, (_, at) => 0x80 + (at % 101))));
const SENT = Buffer.concat(MESSAGES).toString("hex");

function started(program, words) {
  const child = spawn(program, words);
  const heard = { stdout: Buffer.alloc(0), stderr: Buffer.alloc(0) };
  for (const stream of ["stdout", "stderr"])
    child[stream].on("data", (bytes) => Object.assign(heard, { [stream]: Buffer.concat([heard[stream], bytes]) }));
  onTestFinished(() => void child.kill());
  return { child, heard, done: once(child, "close") };
}

async function converse(port, words, updateKeys) {
  const { child, heard, done } = started("openssl", ["s_client", "-connect", `127.0.0.1:${port}`, "-brief", ...words]);
  let echoed = 0;
  for (const [index, message] of MESSAGES.entries()) {
    child.stdin.write(message);
    echoed += message.length;
    await until(() => heard.stdout.length === echoed);
    if (!updateKeys) continue;
    child.stdin.write("K\n");
    await until(() => heard.stderr.toString().split("KEYUPDATE").length > index + 1);
  }
  child.stdin.end();
  await done;
}

async function captured(words, { server: options = {}, updateKeys = false, resume = false }) {
  const [path, keylog, session] = ["a.pcapng", "keys", "session"].map((name) => scratch(name));
  const resumed = [];
  const server = createServer({ cert: readFileSync(cert), key: readFileSync(key), ...options }, (socket) => {
    resumed.push(socket.isSessionReused());
    socket.on("error", () => {}).pipe(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const { port } = server.address();
  const dumpcap = started("dumpcap", ["-q", "-i", "lo", "-f", `tcp port ${port}`, "-w", path]);
  await until(() => dumpcap.heard.stderr.includes("File:"));
  const common = [...words, "-keylogfile", keylog];
  await converse(port, [...common, "-sess_out", session], updateKeys);
  if (resume) await converse(port, [...common, "-sess_in", session], updateKeys);
  // The kernel hands packets over in blocks, on a timer.
  await new Promise((wake) => setTimeout(wake, 1000));
  dumpcap.child.kill("SIGINT");
  await dumpcap.done;
  expect(resumed).toEqual(resume ? [false, true] : [false]);
  return { path, keylog, tshark: ["-r", path, "-d", `tcp.port==${port},tls`, "-o", `tls.keylog_file:${keylog}`] };
}

async function decrypted(path, keylog?) {
  const connections = [];
  for await (const events of readInputs([path], undefined, undefined, keylog))
    for (const event of events) {
      if (event.type === "open") connections.push({ client: "", server: "" });
      if (event.type === "data") connections[event.connection - 1][event.from] += event.bytes.toString("hex");
    }
  return connections.map(({ client, server }) => [client, server]);
}

/** Both ends say the same, so it does not matter which of them tshark indents. */
function followed(tshark, stream) {
  const text = run("tshark", [...tshark, "-q", "-z", `follow,tls,raw,${stream}`]);
  return [/^[0-9a-f]+$/gm, /(?<=^\t)[0-9a-f]+$/gm].map((lines) => text.match(lines)?.join(""));
}

const CLIENT_CERTIFICATE = { server: { requestCert: true, rejectUnauthorized: false } };

test.each([
  ["-tls1_2 -cipher ECDHE-RSA-AES128-GCM-SHA256", { resume: true }],
  ["-tls1_2 -cipher ECDHE-RSA-AES256-GCM-SHA384", {}],
  ["-tls1_2 -cipher ECDHE-RSA-CHACHA20-POLY1305", {}],
  ["-tls1_2 -cipher AES256-GCM-SHA384 -cert CERT -key KEY", CLIENT_CERTIFICATE],
  ["-tls1_3 -ciphersuites TLS_AES_128_GCM_SHA256", { resume: true }],
  ["-tls1_3 -ciphersuites TLS_AES_256_GCM_SHA384", { updateKeys: true, shows: "tls.handshake.type == 24" }],
  ["-tls1_3 -ciphersuites TLS_CHACHA20_POLY1305_SHA256 -record_padding 512", {}],
  ["-tls1_3 -cert CERT -key KEY -max_send_frag 512", CLIENT_CERTIFICATE],
  [
    "-tls1_3 -groups X25519:P-384",
    { server: { ecdhCurve: "P-384" }, shows: "tls.handshake.extensions_key_share_selected_group" },
  ],
])("%s %j", async (flags, incident) => {
  const words = flags.split(" ").map((word) => ({ CERT: cert, KEY: key })[word] ?? word);
  const { path, keylog, tshark } = await captured(words, incident);
  if (incident.shows) expect(run("tshark", [...tshark, "-Y", incident.shows])).not.toBe("");
  const ours = await decrypted(path, keylog);
  expect(ours).toEqual(Array(incident.resume ? 2 : 1).fill([SENT, SENT]));
  expect(ours).toEqual(ours.map((_, stream) => followed(tshark, stream)));
  const embedded = scratch("embedded.pcapng");
  run("editcap", ["--inject-secrets", `tls,${keylog}`, path, embedded]);
  expect(await decrypted(embedded)).toEqual(ours);
});
