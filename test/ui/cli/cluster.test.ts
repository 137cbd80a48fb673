import { spawn } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { dcpscope, jsonLines, serving } from "../../helpers/cli.ts";
import { EXAMPLE, scratch } from "../../helpers/connectors.ts";
import { until } from "../../helpers/sockets.ts";

const LOGIN = { DCPSCOPE_USER: "reader", DCPSCOPE_PASSWORD: "open: sesame" };
const basic = (login) => `Basic ${Buffer.from(login).toString("base64")}`;
const HEADERS = { authorization: basic("reader:open: sesame"), "content-type": "application/json" };

async function cluster(flags = [], env = LOGIN) {
  const run = await serving(["cluster", "--listen", "0", ...flags], { env });
  const call = (name, body = {}, { method = "POST", headers = {} } = {}) =>
    new Promise((resolve, reject) => {
      const options = { host: "127.0.0.1", port: run.port, path: `/dcpscope/${name}`, method, agent: false };
      request({ ...options, headers: { ...HEADERS, ...headers } }, async (response) => {
        const text = Buffer.concat(await response.toArray()).toString();
        resolve({ status: response.statusCode, json: JSON.parse(text) });
      })
        .on("error", reject)
        .end(method === "POST" ? (typeof body === "string" ? body : JSON.stringify(body)) : undefined);
    });
  return Object.assign(run, { call });
}

test("a connector is sent what is written over HTTP, across a move and a failover", { tags: ["long"] }, async () => {
  const folder = scratch();
  const [output, recording] = [join(folder, "output"), join(folder, "session.dcprec")];
  const run = await cluster(["--nodes", "2", "--vbuckets", "8", "--bucket", "shop", "--record", recording, "--json"]);
  const where = { DCPSCOPE_ADDRESS: `127.0.0.1:${run.port}`, DCPSCOPE_BUCKET: "shop" };
  const env = { ...LOGIN, ...where, DCPSCOPE_STATE: folder, DCPSCOPE_OUTPUT: output };
  const connector = spawn(process.execPath, [EXAMPLE], { env, stdio: "ignore" });
  onTestFinished(() => void connector.kill("SIGKILL"));
  const ok = async (...words) => {
    const { status, json } = await run.call(...words);
    expect(status, json.error).toBe(200);
    return json;
  };
  const lines = (count) => until(() => existsSync(output) && readFileSync(output, "utf8").split("\n").length > count);

  const { vbucket, seqno } = await ok("set", { key: "a", value: { n: 1 } });
  expect([vbucket, seqno]).toEqual([await ok("vbucketOf", { key: "a" }), 1]);
  await ok("delivered");
  await ok("move", { vbucket, node: 1 - (await ok("nodeOf", { vbucket })) });
  await ok("set", { key: "a", value_base64: Buffer.from("text").toString("base64") });
  await lines(2);
  await ok("failover", { vbucket, lose: 1 });
  await ok("cut");
  await ok("delete", { key: "a" });
  await lines(3);
  expect(jsonLines(readFileSync(output, "utf8"))).toEqual([
    { key: "a", value: { n: 1 } },
    { key: "a", value: "text" },
    { key: "a", deleted: true },
  ]);
  expect(await ok("takenBack")).toMatchObject([{ key: "a", seqno: 2, value_base64: "dGV4dA==" }]);
  expect(await ok("documents")).toMatchObject([{ key: "a", seqno: 2, deleted: true }]);
  expect(await ok("addFault", { rule: 'drop when name == "noop"' })).toEqual({});
  expect(await ok("removeFault", { rule: 'drop when name == "noop"' })).toBe(true);
  expect((await ok("report", {}, { method: "GET" })).findings.map(({ code }) => code)).toContain("rollback");

  await ok("close");
  await run.done;
  expect(run.code).toBe(0);
  expect(JSON.parse(run.stdout).consumers).toHaveLength(1);
  const kept = readFileSync(recording, "latin1") + run.stdout + run.stderr;
  expect(["sesame", HEADERS.authorization].filter((secret) => kept.includes(secret))).toEqual([]);
});

test("neither a web page nor a stranger can drive it, and a bad call names its cause", { tags: "long" }, async () => {
  const { call } = await cluster();
  const write = { key: "a", value: 1 };
  const refused = [
    [403, "web page", "set", write, { headers: { origin: "null" } }],
    [403, "web page", "report", {}, { method: "GET", headers: { "sec-fetch-site": "cross-site" } }],
    [403, "Host", "set", write, { headers: { host: "127.0.0.1.example:80" } }],
    [415, "Content-Type", "set", write, { headers: { "content-type": "text/plain" } }],
    [401, "password", "set", write, { headers: { authorization: basic("reader:guess") } }],
    [401, "password", "report", {}, { method: "GET", headers: { authorization: "" } }],
    [405, "POST", "cut", {}, { method: "GET" }],
    [404, "vbucketOf", "constructor"],
    [400, "not JSON", "set", "{"],
    [400, "JSON object", "set", "[]"],
    [400, "key", "set", { value: 1 }],
    [400, "vBucket 64", "purge", { vbucket: 64 }],
    [400, '"vBucket"', "purge", { vBucket: 1 }],
    [400, "rule", "addFault"],
    [400, "bad fault rule", "addFault", { rule: "explode" }],
    [400, "changes", "write"],
    [400, "Base64", "set", { key: "a", value_base64: "?" }],
  ];
  for (const [status, cause, ...words] of refused)
    expect(await call(...words)).toEqual({ status, json: { error: expect.stringContaining(cause) } });
  expect(await call("documents")).toEqual({ status: 200, json: [] });
});

test("the login in the manual serves on loopback alone", { tags: "long" }, async () => {
  const env = { DCPSCOPE_USER: "" };
  const { call, stderr } = await cluster([], env);
  expect(stderr).toContain("listening on 127.0.0.1:");
  const headers = { authorization: basic("dcpscope:dcpscope-test") };
  expect((await call("nodes", {}, { headers })).json).toHaveLength(1);
  const exposed = await dcpscope(["cluster", "--listen", "0.0.0.0:0"], { env });
  expect(exposed).toMatchObject({ code: 2, stderr: expect.stringContaining("DCPSCOPE_PASSWORD") });
});
