// Real handshakes, with certificates that openssl makes for the occasion.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect, createServer } from "node:tls";
import { afterAll, expect, test } from "vitest";
import { encodeFrame } from "../../dissectors/encode.ts";
import { scratch } from "../helpers/captures.ts";
import { proxyTo } from "../helpers/cli.ts";
import { dial, End, echoServer, listening, until } from "../helpers/sockets.ts";
import { run } from "./programs.ts";

const folder = mkdtempSync(join(tmpdir(), "dcpscope-tls-"));
afterAll(() => rmSync(folder, { recursive: true }));

function identity(name, altName = "IP:127.0.0.1") {
  const [certPath, keyPath] = ["crt", "key"].map((kind) => join(folder, `${name}.${kind}`));
  run("openssl", [
    "req",
    "-x509",
    "-newkey",
    "ec",
    "-pkeyopt",
    "ec_paramgen_curve:P-256",
    "-nodes",
    "-days",
    "2",
    "-subj",
    `/CN=${name}`,
    "-addext",
    `subjectAltName=${altName}`,
    "-out",
    certPath,
    "-keyout",
    keyPath,
  ]);
  return { certPath, keyPath, cert: readFileSync(certPath), key: readFileSync(keyPath) };
}

const [proxyId, nodeId, clientId, namedId] = [
  identity("proxy"),
  identity("node"),
  identity("client"),
  identity("named", "DNS:db.example"),
];
const SERVING_TLS = ["--tls-cert", proxyId.certPath, "--tls-key", proxyId.keyPath];
const FRAME = encodeFrame("set", { key: "k", fields: { value: "x".repeat(3e6) } });

const tlsEcho = ({ cert, key }, more = {}) =>
  listening(
    createServer({ cert, key, allowHalfOpen: true, ...more }, (socket) => socket.on("error", () => {}).pipe(socket)),
  );
const secureClient = (port) =>
  new End(connect({ port, host: "127.0.0.1", ca: proxyId.cert, allowHalfOpen: true }), { dissecting: false });

async function echoes(client) {
  client.socket.end(FRAME);
  await until(() => client.ending);
  return client.received.equals(FRAME);
}

test.each([
  ["to clients", true, false],
  ["to the node", false, true],
  ["on both sides", true, true],
])("TLS %s carries the bytes and the half-close, and the analysis sees frames", async (_where, front, back) => {
  const upstream = await (back ? tlsEcho(nodeId) : echoServer());
  const proxy = await proxyTo(
    upstream.address,
    "--json",
    ...(front ? SERVING_TLS : []),
    ...(back ? ["--upstream-ca", nodeId.certPath] : []),
  );
  expect(await echoes(front ? secureClient(proxy.port) : await dial(proxy.port))).toBe(true);
  expect(JSON.parse((await proxy.stop()).stdout).frames).toBe(2);
});

test.each([
  ["an unknown authority", nodeId, ["--upstream-tls"], "self-signed certificate"],
  ["another authority", nodeId, ["--upstream-ca", proxyId.certPath], "self-signed certificate"],
  ["another name", namedId, ["--upstream-ca", namedId.certPath], "does not match"],
])("a node's certificate from %s is refused", async (_fault, id, flags, cause) => {
  const proxy = await proxyTo((await tlsEcho(id)).address, ...flags);
  expect(await echoes(await dial(proxy.port))).toBe(false);
  await until(() => proxy.stderr.includes("--upstream-ca"));
  expect(proxy.stderr).toContain(cause);
});

test.each([[["--upstream-insecure"]], [["--upstream-ca", namedId.certPath, "--upstream-servername", "db.example"]]])(
  "it is accepted when the user says so (%#)",
  async (flags) => {
    expect(await echoes(await dial((await proxyTo((await tlsEcho(namedId)).address, ...flags)).port))).toBe(true);
  },
);

test("a node that demands a client certificate gets ours", async () => {
  const { address } = await tlsEcho(nodeId, { requestCert: true, ca: clientId.cert });
  const through = async (...flags) =>
    echoes(await dial((await proxyTo(address, "--upstream-ca", nodeId.certPath, ...flags)).port));
  expect([
    await through("--upstream-cert", clientId.certPath, "--upstream-key", clientId.keyPath),
    await through(),
  ]).toEqual([true, false]);
});

test("a plain client on a TLS listener is named, and the proxy carries on", async () => {
  const proxy = await proxyTo((await echoServer()).address, ...SERVING_TLS);
  expect(await echoes(await dial(proxy.port, { dissecting: false }))).toBe(false);
  await until(() => proxy.stderr.includes("TLS handshake with client"));
  expect(await echoes(secureClient(proxy.port))).toBe(true);
});

test("a node's reset reaches a TLS client as a reset", async () => {
  const upstream = await echoServer();
  const client = secureClient((await proxyTo(upstream.address, ...SERVING_TLS)).port);
  client.socket.write("hello");
  await until(() => client.received.length === 5);
  for (const socket of upstream.sockets) socket.resetAndDestroy();
  await until(() => client.ending);
  expect(client.ending).toBe("ECONNRESET");
});

test("--upstream-servername names the seed, and not the nodes in its map", async () => {
  const other = await tlsEcho(nodeId);
  const nodesExt = [
    { thisNode: true, services: { kvSSL: 11207 } },
    { hostname: "127.0.0.1", services: { kvSSL: other.port } },
  ];
  const seed = await listening(
    createServer(namedId, (socket) => {
      const end = new End(socket);
      end.onFrame = (frame) => end.reply(frame, { cluster_map: { nodesExt } });
    }),
  );
  const both = scratch("ca.pem", Buffer.concat([namedId.cert, nodeId.cert]));
  const proxy = await proxyTo(seed.address, "--cluster", "--upstream-ca", both, "--upstream-servername", "db.example");
  const { cluster_map } = (await (await dial(proxy.port)).ask("get_cluster_config")).fields;
  expect(await echoes(await dial(cluster_map.nodesExt[1].services.kv))).toBe(true);
});
