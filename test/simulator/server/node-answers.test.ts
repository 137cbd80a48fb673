// Conversations with a real 8.0 node, held again with a replay of that node's data.
import { readFileSync } from "node:fs";
import { afterAll, expect, test } from "vitest";
import { parseFrames, startReplay } from "../../../src/index.ts";
import { dial, until } from "../../helpers/sockets.ts";

const CONVERSATIONS = JSON.parse(readFileSync("test/cases/node-answers.json", "utf8"));

/** A replay grants other features and has no error texts. Noops come when they like. */
function essentials({ name, response, status, vbucket, opaque, stream_id, key, collection, cas, datatype, fields }) {
  if (!response) return { name, vbucket, opaque, stream_id, key, collection, cas, datatype, fields };
  const compared = name === "stream_request" ? status === 0 || status === 0x23 : status === 0 && name.endsWith("_id");
  return { name, status, opaque, ...(compared && { fields }) };
}

const replay = await startReplay("test/cases/node-answers.dcprec");
afterAll(() => replay.close());

test.each(CONVERSATIONS.map(({ name, exchange }) => [name, exchange]))("%s", async (_name, exchange) => {
  const client = await dial(replay.port);
  const [hello] = parseFrames(Buffer.from(exchange[0].answers[0], "hex"));
  client.options = { dialect: "dcp", collections: hello.fields.features.includes("collections") };
  const heard = () => client.frames.filter(({ name }) => name !== "noop" && name !== "version").map(essentials);
  const expected = [];
  for (const { send, answers } of exchange) {
    expected.push(...answers.flatMap((hex) => parseFrames(Buffer.from(hex, "hex"), client.options)).map(essentials));
    client.socket.write(Buffer.from(send, "hex"));
    // Whatever the request set off has been sent by the second round trip.
    for (const _trip of [1, 2]) await client.ask("version");
    expect(heard()).toEqual(expected);
  }
});

test("system events come as FlatBuffers to a client that asks, with the same content", async () => {
  const events = async (controls) => {
    const client = await (await dial(replay.port)).open({ features: ["collections"], controls });
    await client.request(4);
    await until(() => client.named("system_event").length === 4);
    return client.named("system_event");
  };
  const plain = await events({});
  expect(await events({ flatbuffers_system_events: "true" })).toMatchObject(
    plain.map(({ key, fields }) => ({ key, problems: [], fields: { ...fields, version: 2, event_name: key } })),
  );
});

test.each([
  [{ purge_seqno: "7" }, 0],
  [{ purge_seqno: "6" }, 0x23],
  [{ collections: ["9"] }, 0],
  [{ collections: ["0"] }, 0x23],
])("a checkpoint under the purge seqno, with %j, gets status %i", async (options, status) => {
  const client = await (await dial(replay.port)).open({ features: ["collections"] });
  const checkpoint = { start_seqno: 5, snap_start_seqno: 5, snap_end_seqno: 5, vbucket_uuid: 0xee90e13725aan };
  expect((await client.request(6, { ...checkpoint, ...options })).status).toBe(status);
});
