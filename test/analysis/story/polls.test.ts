// Seqnos that a client reads again and again.
import { expect, test } from "vitest";
import { opened } from "../../../scripts/drivers/dialogue.ts";

const polls = (client) => client.report().story.flatMap(({ text }) => (text.startsWith("read ") ? [text] : []));

function observe(client, vbucket, persisted, current) {
  const answer = {
    format: 0,
    vbucket_id: vbucket,
    vbucket_uuid: 9,
    persisted_seqno: persisted,
    current_seqno: current,
  };
  client.ask("observe_seqno", { vbucket, fields: { vbucket_uuid: 9 } }, answer);
}

function statistics(client, values) {
  client.send("client", "stat", { key: "vbucket-seqno" });
  for (const [key, value] of Object.entries(values))
    client.send("server", "stat", { status: 0, key, fields: { value: `${value}` } });
  client.send("server", "stat", { status: 0 });
}

function everySecond(poll) {
  const client = opened();
  for (let second = 0; second <= 20; second++) poll(client.wait(1), second);
  return polls(client);
}

test("a persisted seqno that stops is told apart from those that keep up", () => {
  const lines = everySecond((client, second) => {
    for (const vbucket of [1, 2]) observe(client, vbucket, second, second);
    observe(client, 3, Math.min(second, 5), second);
  });
  expect(lines).toEqual([
    "read observe_seqno for vBuckets 1, 2 21 times: persisted_seqno from 0 to 20, current_seqno from 0 to 20",
    "read observe_seqno for vBucket 3 21 times: persisted_seqno from 0 to 5, current_seqno from 0 to 20; persisted_seqno did not change in the last 15.0 s, while the other value rose",
  ]);
});

test("a disk that is always a little behind does not stand still", () => {
  expect(everySecond((client, second) => observe(client, 1, second, second + 3))).toEqual([
    expect.stringMatching(/from 0 to 20, current_seqno from 3 to 23$/),
  ]);
});

test("an idle vBucket is not a stuck one", () => {
  expect(everySecond((client) => observe(client, 1, 7, 7))).toEqual([
    expect.stringMatching(/persisted_seqno 7, current_seqno 7; no value changed in the last 20.0 s$/),
  ]);
});

test("statistics are polls too", () => {
  const lines = everySecond((client, second) =>
    statistics(client, { "vb_4:high_seqno": 10 + second, "vb_4:last_persisted_seqno": 10, "vb_4:uuid": 9 }),
  );
  expect(lines).toEqual([
    "read stat for vBucket 4 21 times: high_seqno from 10 to 30, last_persisted_seqno 10; last_persisted_seqno did not change in the last 20.0 s, while the other value rose",
  ]);
});
