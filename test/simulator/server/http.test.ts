// The management API of the simulated cluster, as Node's own HTTP client sees it.
import { get } from "node:http";
import { createServer } from "node:net";
import { expect, test } from "vitest";
import { httpConnection } from "../../../src/simulator/server/http.ts";
import { listening, until } from "../../helpers/sockets.ts";

async function site() {
  const listeners = new Set();
  const state = { rev: 1, listeners };
  const source = {
    bucket: "beer",
    map: (name) => ({ rev: state.rev, name, nodes: [{ hostname: "a:1" }] }),
    manifest: () => ({ uid: "7" }),
    onMapChange: (listener) => listeners.add(listener) && (() => listeners.delete(listener)),
  };
  const { address } = await listening(createServer((socket) => socket.pipe(httpConnection(source)).pipe(socket)));
  const json = async (path) => (await fetch(`http://${address}${path}`)).json();
  return { state, address, json };
}

test("a client can follow the links from /pools to a bucket's map", async () => {
  const { json } = await site();
  const { pools, implementationVersion } = await json("/pools");
  expect(implementationVersion).toMatch(/^\d+\.\d+\.\d+-\d+-\w+$/);
  const { buckets } = await json(pools[0].uri);
  const [bucket] = await json(`${buckets.uri}?v=1`);
  expect(await json(bucket.uri)).toMatchObject({ name: "beer", nodes: [{ hostname: "a:1", status: "healthy" }] });
  expect(await json(`${buckets.terseBucketsBase}50%25`)).toMatchObject({ name: "50%", rev: 1 });
  expect(await json(`${bucket.uri}/scopes`)).toEqual({ uid: "7" });
});

test.each(["bs", "bucketsStreaming"])("%s sends each new map, until the client leaves", async (path) => {
  const { state, address } = await site();
  let text = "";
  const request = get(`http://${address}/pools/default/${path}/beer`, (response) =>
    response.on("error", () => {}).on("data", (chunk) => (text += chunk)),
  );
  const revisions = () =>
    text
      .split("\n\n\n\n")
      .slice(0, -1)
      .map((map) => JSON.parse(map).rev);
  await until(() => revisions().length === 1);
  state.rev = 2;
  for (const listener of state.listeners) listener();
  await until(() => revisions().length === 2);
  expect(revisions()).toEqual([1, 2]);
  request.destroy();
  await until(() => state.listeners.size === 0);
});

test("anything else is refused", async () => {
  const { address } = await site();
  const answers = [fetch(`http://${address}/settings`), fetch(`http://${address}/pools`, { method: "POST" })];
  expect((await Promise.all(answers)).map(({ status }) => status)).toEqual([404, 405]);
});
