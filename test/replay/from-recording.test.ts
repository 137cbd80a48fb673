import { expect, test } from "vitest";
import { startReplay } from "../../src/index.ts";
import { capture, framesOf } from "../helpers/captures.ts";
import { casePath } from "../helpers/cases.ts";
import { Consumer } from "../helpers/consumer.ts";
import { dial, managed, until } from "../helpers/sockets.ts";

const DOCUMENTS = ["mutation", "deletion", "expiration"];

test("a resumed capture keeps its collections, and a fresh client is told of each before its items", {
  tags: "long",
}, async () => {
  const path = casePath("resumed-collections.dcprec");
  const frames = await framesOf(path);
  const replay = await managed(startReplay(path));
  const asker = await (await dial(replay.port)).open({ features: ["collections"] });
  const manifestOf = ({ fields }) =>
    JSON.stringify(fields)
      .match(/(?<=name\\*":\\*")[^\\"]+/g)
      .sort();
  const recorded = frames.find(({ name, response }) => name === "get_collections_manifest" && response);
  expect(manifestOf(await asker.ask("get_collections_manifest"))).toEqual(manifestOf(recorded));

  const client = new Consumer(replay.port, [5, 9]);
  for (const vbucket of [5, 9]) {
    const items = frames.filter((frame) => frame.vbucket === vbucket && DOCUMENTS.includes(frame.name));
    await until(() => client.held(vbucket).at(-1) >= Number(items.at(-1).fields.by_seqno));
    const known = new Set([0]);
    for (const { name, fields, collection } of client.vbuckets.get(vbucket).sent)
      if (name === "system_event") known.add(fields.collection_id ?? 0);
      else expect(known).toContain(collection);
    expect(known).toEqual(new Set([0, ...items.map(({ collection }) => collection)]));
  }
});

test.each([
  capture("rollback-loop"),
  ...["purge-java.pcap", "purge.pcap", "failover-java.pcap", "resumed-collections.dcprec"].map(casePath),
])("%s: each recorded checkpoint gets its recorded answer", { tags: "long" }, async (path) => {
  const frames = (await framesOf(path)).filter(({ name }) => name === "stream_request");
  const replay = await managed(startReplay(path));
  const resumed = frames.filter(({ response, fields }) => !response && Number(fields.start_seqno) > 0);
  expect(resumed).not.toEqual([]);
  for (const request of resumed) {
    const answer = frames
      .slice(frames.indexOf(request))
      .find(
        ({ response, connection, opaque }) =>
          response && connection === request.connection && opaque === request.opaque,
      );
    // That a stream is open already is no answer to the checkpoint.
    if (answer.status === 0x02) continue;
    const client = await (await dial(replay.port)).open({ features: ["collections"] });
    const numbers = Object.entries(request.fields).filter(([name]) => /^(start|end|snap)_|_uuid$/.test(name));
    const { status, fields } = await client.request(request.vbucket, {
      ...request.fields,
      ...Object.fromEntries(numbers.map(([name, value]) => [name, BigInt(value)])),
    });
    expect([status, fields.rollback_seqno]).toEqual([answer.status, answer.fields.rollback_seqno]);
  }
});

test("a capture that never saw the failover log accepts a client's own UUID", { tags: "long" }, async () => {
  const path = casePath("stall-joined-late.pcap");
  const { vbucket, fields } = (await framesOf(path)).find(({ name }) => name === "mutation");
  const replay = await managed(startReplay(path));
  const client = await (await dial(replay.port)).open();
  const seqno = BigInt(fields.by_seqno);
  const checkpoint = { start_seqno: seqno, snap_start_seqno: seqno, snap_end_seqno: seqno, vbucket_uuid: 4242n };
  expect((await client.request(vbucket, checkpoint)).status).toBe(0);
});
