// Every error reply, failed dial and close is counted in exactly one line, however the story is folded.
import { readdirSync } from "node:fs";
import fc from "fast-check";
import { expect, test } from "vitest";
import { Dialogue } from "../../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../../src/analysis/analysis.ts";
import { storyOf } from "../../../src/analysis/story/story.ts";
import { WireDecoder } from "../../../src/wire/decoder.ts";
import { mark } from "../../../src/wire/events.ts";
import { eventsOf } from "../../helpers/captures.ts";

/** Success, a login's next step, a range scan's two, and a read of a deleted document. */
const NOT_ERRORS = [0x00, 0x21, 0xa6, 0xa7, 0xcd];

function onTheWire(events) {
  let refusals = 0;
  const decoder = new WireDecoder(() => ({
    frame({ frame }) {
      if (frame.isResponse && !NOT_ERRORS.includes(frame.vbucketOrStatus)) refusals++;
    },
  }));
  for (const event of events) decoder.push(event);
  const closed = events.filter(({ type }) => type === "close").map(({ connection }) => connection);
  return { refusals, dials: events.filter(({ kind }) => kind === "dial").length, closes: new Set(closed).size };
}

function inTheStory(events, options) {
  const analysis = new Analysis();
  for (const event of events) analysis.push(event);
  const told = { refusals: 0, dials: 0, closes: 0 };
  for (const { entry } of storyOf(analysis.assess(), options)) {
    const { fact, count, echoes, numbers } = entry;
    const kind = fact.kind === "overflow" ? fact.of : fact.kind;
    if (kind === "refusal" || (kind === "request" && !NOT_ERRORS.includes(fact.status)))
      told.refusals += count + echoes;
    if (kind === "dial") told.dials += count;
    if (kind === "close") told.closes += count + echoes;
    told.closes += numbers.get("closes")?.total ?? 0;
  }
  return told;
}

function expectAllCounted(events) {
  const expected = onTheWire(events);
  expect(inTheStory(events)).toEqual(expected);
  expect(inTheStory(events, { unfolded: true })).toEqual(expected);
}

const status = fc.oneof(fc.constantFrom(0, 0, 1, 7, 0x21, 0x23, 0x86), fc.integer({ min: 0, max: 0xff }));
const ACTIONS = {
  wait: (client, { number }) => client.wait(number / 2),
  stream: (client, { number, status }) =>
    client.request({ vbucket: number, status, ...(status === 0x23 && { answer: { rollback_seqno: 0 } }) }),
  data: (client, { number }) => client.marker(1, 1, 1, {}, { vbucket: number }),
  control: (client, { number, status }) => client.control(`setting_${number}`, "true", status),
  read: (client, { status }) => client.ask("get", { key: "doc" }, {}, status),
  persist: (client, { number, status }) => client.ask("seqno_persistence", { vbucket: number }, {}, status),
  refuseItem: (client, { status }) => client.answer("mutation", status),
  strayReply: (client, { status }) => client.producer("stream_request", {}, { status: status || 1 }),
  dial(client, { number }) {
    const outcome = ["refused", "unanswered", "dropped"][number % 3];
    client.events.push(
      mark(client.clock.now, "dial", { client: `10.0.0.${number}:5`, server: "10.0.0.1:11210", outcome }),
    );
  },
};
const step = fc.record({
  action: fc.constantFrom(...Object.keys(ACTIONS), "close"),
  on: fc.nat(7),
  number: fc.nat(9),
  status,
});
const client = fc.record({
  role: fc.constantFrom("consumer", "key-value", "replication", "late"),
  host: fc.constantFrom("10.0.0.7", "10.0.0.8"),
  server: fc.constantFrom("10.0.0.1:11210", "10.0.0.2:11210"),
  name: fc.constantFrom("search", "backup", "sink"),
});

/** The legs of a client: two for a replication. */
function connect({ role, host, server, name }, index, beside) {
  const first = new Dialogue({ beside, host, server, midstream: role === "late" });
  if (role === "consumer") return [first.open({ name })];
  if (role !== "replication") return [first.ask("hello", { key: "sdk" })];
  const replication = `replication:a->b${index}:bucket`;
  const second = new Dialogue({ beside: first, host, server: "10.0.0.3:11210" });
  return [first.open({ name: replication }), second.open({ name: replication, flags: 0 })];
}

test("in any conversation", { tags: "long" }, () => {
  const session = fc.tuple(
    fc.array(client, { minLength: 1, maxLength: 8 }),
    fc.array(step, { maxLength: 150, size: "max" }),
  );
  const property = fc.property(session, ([clients, steps]) => {
    const all = [];
    for (const [index, each] of clients.entries()) all.push(connect(each, index, all[0]?.[0]));
    for (const { action, on, ...values } of steps) {
      const index = on % all.length;
      // Now and then the relay does not pass something on.
      for (const leg of values.number === 9 ? all[index].slice(0, 1) : all[index])
        if (action === "close") leg.hangUp(values.number % 2 ? "client" : "server", values.status ? "fin" : "rst");
        else ACTIONS[action](leg, values);
      if (action === "close") all[index] = connect(clients[index], index, all[0][0]);
    }
    expectAllCounted(all[0][0].finished());
  });
  fc.assert(property, { seed: 20_261, numRuns: 60 });
});

test("past the limits of a journal", { tags: "long" }, () => {
  const client = new Dialogue().open();
  for (let round = 0; round < 3; round++)
    for (let status = 0x100; status < 0x200; status++)
      client.wait(1).ask("get", { key: "doc" }, {}, status).request({ status, vbucket: status });
  expectAllCounted(client.hangUp().finished());
});

const inputsIn = (folder) =>
  readdirSync(folder)
    .filter((file) => /\.(pcap|pcapng|dcprec)(\.gz)?$/.test(file))
    .map((file) => `${folder}/${file}`);

test.each([...inputsIn("captures"), ...inputsIn("test/cases")])("in %s", { tags: "long" }, async (path) => {
  expectAllCounted(await eventsOf(path));
});
