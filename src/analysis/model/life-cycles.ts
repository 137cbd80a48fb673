// The two state machines, as tables to check against the protocol. A cell is the next state, or
// what the event breaks. An observer notes a violation and carries on.

type Transition<State> = State | { breaks: string };

/**
 * A stream, from its accepted request on. Data keeps draining after Close Stream and its reply,
 * and without the right control no Stream End follows at all.
 */
export type StreamPhase = "open" | "closing" | "closed" | "ended";
export type StreamEvent = "data" | "close" | "close-done" | "close-refused" | "end";

const afterEnd = { breaks: "after its Stream End" };

// biome-ignore format: a table
export const STREAM_LIFE: Record<StreamPhase, Record<StreamEvent, Transition<StreamPhase>>> = {
  open:    { data: "open",    close: "closing", "close-done": "closed", "close-refused": "open",   end: "ended" },
  closing: { data: "closing", close: "closing", "close-done": "closed", "close-refused": "open",   end: "ended" },
  closed:  { data: "closed",  close: "closed",  "close-done": "closed", "close-refused": "closed", end: "ended" },
  ended:   { data: afterEnd,  close: "ended",   "close-done": "ended",  "close-refused": "ended",  end: afterEnd },
};

/**
 * A takeover on one leg. The producer sends what the destination lacks, says "pending", and on the
 * reply goes dead. It drains the last writes, says "active", and on that reply ends the stream.
 */
export type TakeoverStep = "catch-up" | "pending-sent" | "drain" | "active-sent" | "handed-over";
export type TakeoverEvent = "data" | "pending" | "active" | "reply" | "end-ok";

const breaks = (what: string) => ({ breaks: what });
const twice = breaks("the same state was sent twice");
const backwards = breaks('"pending" came after "active"');
const strayReply = breaks("a state change was answered that was not outstanding");
const earlyEnd = breaks('the stream ended as if all were well before "active" was answered');
const lateData = breaks('data followed "active"');

export const TAKEOVER_LIFE: Record<TakeoverStep, Record<TakeoverEvent, Transition<TakeoverStep>>> = {
  "catch-up": {
    data: "catch-up",
    pending: "pending-sent",
    active: breaks('"active" came without "pending"'),
    reply: strayReply,
    "end-ok": earlyEnd,
  },
  "pending-sent": {
    data: breaks('data was sent while "pending" was unanswered'),
    pending: twice,
    active: breaks('"active" was sent while "pending" was unanswered'),
    reply: "drain",
    "end-ok": earlyEnd,
  },
  drain: { data: "drain", pending: twice, active: "active-sent", reply: strayReply, "end-ok": earlyEnd },
  "active-sent": { data: lateData, pending: backwards, active: twice, reply: "handed-over", "end-ok": earlyEnd },
  "handed-over": { data: lateData, pending: backwards, active: twice, reply: strayReply, "end-ok": "handed-over" },
};
