// Settings and openings of dialogues that the tests of several checks share.

import { expect } from "vitest";
import { DISK, Dialogue, SYNC_REPLICATION, streaming } from "../../scripts/drivers/dialogue.ts";
import { mark } from "../../src/wire/events.ts";
import { capture, TRUTH } from "./captures.ts";

export const NODE_2 = "10.0.0.2:11210";
export const OSO = { enable_out_of_order_snapshots: "true" };
export const V2 = { version: 0 };

export const collections = (controls = {}) => ({ features: ["collections"], controls });
export const noopsEvery = (seconds) => ({ controls: { enable_noop: "true", set_noop_interval: `${seconds}` } });
export const rolledBack = (to) => ({ status: 0x23, answer: { rollback_seqno: to } });

export const beside = (first, options?) => new Dialogue({ beside: first, ...options });
export const late = () => new Dialogue({ midstream: true });
export const fed = () => streaming().marker(0, 1).mutations(1);
export const durable = (request?) => streaming({ controls: SYNC_REPLICATION }, request);
export const windowed = (size) => streaming({ controls: { connection_buffer_size: `${size}` } });
export const changeStreams = (more = {}) => streaming({ controls: { change_streams: "true", ...more } });
export const oso = (dialogue, boundary) => dialogue.producer("oso_snapshot", { boundary });

/** A backfill of seqnos 0-45 whose marker gives the purge seqno. */
export const purgedTo = (purge_seqno) =>
  streaming(collections({ max_marker_version: "2.2" })).marker(0, 45, DISK, { version: 2, purge_seqno });

export function noops(dialogue, count, gap) {
  for (let index = 0; index < count; index++) dialogue.wait(gap).producer("noop").answer("noop");
  return dialogue;
}

/** Another connection is told the high seqno of vBucket 5. */
export function polled(dialogue, seqno, features = []) {
  beside(dialogue)
    .ask("hello", { fields: { features } }, { features })
    .ask("get_all_vbucket_seqnos", {}, { seqnos: [{ vbucket: 5, seqno }] });
  return dialogue;
}

/** Plays each round on a connection of its own, a second apart. */
export function rounds(count, play) {
  const first = new Dialogue();
  for (let round = 0; round < count; round++) play(round === 0 ? first : beside(first), round).wait(1);
  return first;
}

/** TCP's evidence about the server's bytes, from now on. */
export const serverPath = (dialogue, state, unacked = 24) =>
  dialogue.event({
    type: "path",
    from: "server",
    state,
    since: dialogue.clock.now,
    unacked,
    resent: 0,
    roundTrip: null,
  });

/** An invalid entry for a shipped capture, with the facts that its server recorded. */
export function recorded(name, { timed = true } = {}) {
  const { vbuckets, count, duration_s: seconds } = TRUTH[name].incident;
  const details = timed ? { duration_ms: expect.closeTo(seconds * 1000, -2) } : {};
  return { name: `the capture ${name}`, input: () => capture(name), severity: "warning", vbuckets, count, details };
}

export function onlyFinding(dialogue) {
  const { findings } = dialogue.report();
  expect(findings).toHaveLength(1);
  return findings[0];
}

/** Dials that come to nothing, one each second. */
export function dials(dialogue, count, outcome, server = "10.0.0.1:11210") {
  for (let round = 0; round < count; round++)
    dialogue.events.push(mark(dialogue.wait(1).clock.now, "dial", { client: "10.0.0.9:50000", server, outcome }));
  return dialogue;
}
