import { describe, expect, test } from "vitest";
import { DISK, Dialogue, opened, streaming } from "../../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../../src/analysis/analysis.ts";
import { buildReport } from "../../../src/analysis/report.ts";
import { analyse } from "../../../src/index.ts";
import { capture } from "../../helpers/captures.ts";

const told = (dialogue) => dialogue.report().story.map(({ text }) => text);
const about = (dialogue, words) => dialogue.report().story.filter(({ text }) => words.test(text));
const upTo = (count) => [...Array(count).keys()];

function feed(client, vbucket, count, { from = 0, ...request } = {}) {
  const spec = { vbucket };
  client.request({ vbucket, start: from, ...request }).marker(from + 1, from + count, 1, {}, spec);
  for (const index of upTo(count)) client.item("mutation", from + index + 1, "doc", {}, spec);
  return client;
}

test("a handshake that works is half a line", () => {
  const client = feed(opened({ bucket: "shop", controls: { connection_buffer_size: "1048576" } }), 5, 3);
  expect(told(client.wait(2).hangUp("server"))).toEqual([
    "opened DCP (bucket shop, window 1.0 MiB), and asked for vBucket 5 from seqno 0",
    expect.stringMatching(/^the producer sent 3 changes of vBucket 5 \(.*live\), up to seqno 3$/),
    "the connection was closed from the node's side (FIN) after 2.0 s with no traffic, with 1 stream open",
  ]);
});

describe("a request is told against where the last stream had stopped", () => {
  const comeBack = (before, request) =>
    new Dialogue({ beside: before.hangUp().wait(3) })
      .open()
      .request(request)
      .report()
      .story.findLast(({ text }) => /asked for vB/.test(text));

  test.each([
    [11, "from seqno 11, where its last stream had stopped"],
    [27, "from seqno 27, which is 16 past where its last stream had stopped (11)"],
    [0, "from seqno 0, which is 11 before where its last stream had stopped (11)"],
  ])("from %i", (start, words) => expect(comeBack(feed(opened(), 5, 11), { start }).text).toContain(words));

  test("inside an out-of-order snapshot", () => {
    const cut = streaming().producer("oso_snapshot", { boundary: "start" }).mutations(300, 4);
    expect(comeBack(cut, { start: 300 }).text).toMatch(/out-of-order snapshot that had not finished.*300/);
  });

  test("with what is unusual in it", () => {
    const { text } = comeBack(opened(), { start: 4, end_seqno: 9, vbucket_uuid: 0, flags: 0x12 });
    expect(text).toContain("from seqno 4 to end seqno 9, with UUID 0, with the flag disk_only");
  });
});

describe("folding", () => {
  test("three clients on 1,024 vBuckets are two lines each, and the odd vBuckets have their own", {
    tags: "long",
  }, () => {
    let client = null;
    for (const name of ["search", "backup", "sink"]) {
      client = new Dialogue({ beside: client }).open({ name });
      for (const vbucket of upTo(1022)) feed(client, vbucket, 1);
    }
    feed(client, 1022, 200).request({ vbucket: 1023 }).marker(0, 9, DISK, {}, { vbucket: 1023 });
    const { story } = client.report();
    expect(story).toHaveLength(8);
    expect(story.filter(({ vbuckets }) => vbuckets.length === 1).map(({ text }) => text)).toEqual([
      expect.stringContaining("200 changes of vBucket 1022"),
      expect.stringMatching(/no change of vBucket 1023.*to seqno 9, is unfinished/),
    ]);
  });

  test("repeats get a count and a period, and another status is not among them", () => {
    const client = opened();
    for (const round of upTo(12)) client.ask("seqno_persistence", {}, {}, round === 11 ? 0x07 : 0x86).wait(4);
    expect(about(client, /refused/).map(({ text, count }) => [text, count])).toEqual([
      ["the node refused seqno_persistence for vBucket 5 with temporary_failure, 11 times, every 4.0 s", 11],
      ["the node refused seqno_persistence for vBucket 5 with not_my_vbucket", 1],
    ]);
  });

  test("repeats with no period claim none, and a long rest parts them", () => {
    const client = opened();
    for (const pause of [1, 3, 1, 5, 600, 2, 2, 2, 0]) client.ask("seqno_persistence", {}, {}, 0x86).wait(pause);
    expect(about(client, /refused/).map(({ text }) => text.split(", ").slice(1).join())).toEqual([
      "5 times in 10.0 s",
      "4 times,every 2.0 s",
    ]);
  });

  function looping() {
    let client = null;
    for (const _round of upTo(20))
      client = new Dialogue({ beside: client }).open().request({ status: 0x86 }).hangUp().wait(1);
    return client;
  }

  test("rounds of several steps are a line for each step", () => {
    expect(told(looping())).toEqual([
      "opened DCP, and asked for vBucket 5 from seqno 0, and was refused with temporary_failure, 20 times, every 1.0 s",
      expect.stringMatching(
        /closed from the client's side \(FIN\) just after stream_request reply, in each of those 20 rounds/,
      ),
    ]);
  });

  test("unfolded, each round has its lines", () => {
    const analysis = new Analysis();
    for (const event of looping().finished()) analysis.push(event);
    expect(buildReport(analysis, analysis.lastTime, { unfolded: true }).story).toHaveLength(40);
  });

  test("hundreds of moves among many nodes stay short, and the slow one stands out", { tags: "long" }, () => {
    let leg = null;
    for (const pair of upTo(20)) {
      const name = `replication:n${pair % 5}->n${5 + (pair >> 2)}:shop`;
      leg = new Dialogue({ beside: leg, server: `10.0.1.${pair % 5}:11209` }).open({ name });
      for (const vbucket of upTo(25).map((index) => pair * 25 + index)) {
        const spec = { vbucket };
        feed(leg, vbucket, 2).ask("close_stream", spec).request({ vbucket, start: 2, flags: 1 });
        for (const state of ["pending", "active"]) {
          leg.producer("set_vbucket_state", { state }, spec).wait(vbucket === 333 && state === "active" ? 8 : 0);
          leg.answer("set_vbucket_state", 0, spec);
        }
        leg.end("ok", spec).wait(0.7);
      }
      leg.hangUp();
    }
    const { story } = leg.report();
    expect(story.length).toBeLessThan(40);
    expect(story.filter(({ text }) => /took over/.test(text)).map(({ text }) => text)).toEqual([
      expect.stringContaining("vBuckets 0-332, 334-499"),
      expect.stringMatching(/vBucket 333 .* 8.0 s waiting for the reply to "active"/),
    ]);
  });

  test("what several consumers share is one thread, and a line that is true of only some names them", () => {
    let client = null;
    for (const index of upTo(20)) {
      client = feed(new Dialogue({ beside: client }).open({ name: `feed-${"abcdefghijklmnopqrst"[index]}` }), index, 1);
      if (index < 2) client.ask("seqno_persistence", {}, {}, 0x86);
      if (index === 2 || index === 3) client.hangUp();
    }
    const { story } = client.report();
    expect(new Set(story.map(({ thread }) => thread)).size).toBe(1);
    expect(story.flatMap(({ text }) => /\[.*\]$/.exec(text) ?? [])).toEqual([
      "[only feed-a, feed-b]",
      "[only feed-c, feed-d]",
    ]);
  });

  test("the two legs of a replication are told once", async () => {
    const { story, streams } = await analyse(capture("takeover-stuck"));
    const asked = story.filter(({ text }) => /asked for/.test(text));
    expect(asked).toMatchObject([{ count: 3, connections: [1, 2], vbuckets: [40, 41, 700] }]);
    expect(streams.filter(({ takeover }) => !takeover)).toHaveLength(6);
  });

  test("clients with no DCP and no error are one line in all, and one with an error is not among them", () => {
    let client = streaming();
    for (const index of upTo(30)) {
      client = new Dialogue({ beside: client, host: `10.0.2.${index}` });
      client
        .ask("get", { key: "doc" }, {}, index === 7 ? 0x86 : 0)
        .hangUp()
        .wait(1);
    }
    expect(about(client, /other connections/)).toMatchObject([{ count: 29 }]);
    expect(about(client, /refused get with temporary_failure/)).toMatchObject([{ client: "10.0.2.7", consumer: null }]);
  });
});

test("a poll gives its first and last values, and when they stopped moving", () => {
  const client = streaming();
  for (const round of upTo(20))
    client.ask("get_all_vbucket_seqnos", {}, { seqnos: [{ vbucket: 6, seqno: Math.min(round + 1, 8) }] }).wait(1);
  expect(about(client, /high_seqno/)[0].text).toMatch(
    /20 times: high_seqno from 1 to 8; no value changed in the last 12.0 s/,
  );
});

test("a refusal quotes the node, and names the setting", () => {
  const client = opened().consumer("control", { value: "9" }, { key: "set_speed" });
  client.producer("control", { error: { error: { context: "No such speed" } } }, { status: 4, datatype: 1 });
  expect(told(client)).toContain('the node refused control (set_speed = 9) with invalid ("No such speed")');
});

test("a finding points at its lines", async () => {
  const { findings, story } = await analyse(capture("takeover-stuck"));
  expect(findings[0].story.map((index) => story[index].text)).toEqual([
    expect.stringContaining("took over vBucket 41"),
  ]);
});

test("an endless run of errors takes no more room as it goes on", () => {
  const client = opened();
  for (const _round of upTo(2000)) client.ask("seqno_persistence", {}, {}, 0x86).wait(2);
  const analysis = new Analysis({ bounded: true });
  for (const event of client.events) analysis.push(event);
  expect(analysis.connections[0].journal.entries.length).toBeLessThanOrEqual(128);
  expect(buildReport(analysis).story[1]).toMatchObject({ count: 2000 });
});
