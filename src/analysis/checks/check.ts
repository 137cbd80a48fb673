// The shape of a check: one finding code, what it means, and the logic that raises it. A check only reads the model.
import { messageOf, vbucketOf } from "../../../dissectors/catalog.ts";
import { MAX_TIME, type Remark } from "../../wire/events.ts";
import type { Shows } from "../../wire/sources.ts";
import { causeOfWait, injectedReply, type Situation } from "../evidence/causes.ts";
import { pollBehind } from "../evidence/stuck-polls.ts";
import type { Finding } from "../finding-log.ts";
import type { Announcements, OnConnection } from "../model/announcements.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { RefusedRequest } from "../model/refusal.ts";
import type { Stream } from "../model/stream.ts";
import type { Takeover } from "../model/takeover.ts";
import { lengthOf, type Wait } from "../model/wait.ts";
import type { Occurrence, Severity, Topic } from "./occurrence.ts";

/** The parts of the model that checks are shown each time findings are asked for, and once more before a part is let go. */
export interface Inspections {
  connection: Connection;
  stream: Stream;
  refusedRequest: RefusedRequest;
  takeover: Takeover;
  /** Overdue or not. */
  wait: Wait;
  session: Model;
  /** Shown last. It lists the incidents and violations that have been found so far. */
  otherFindings: () => Finding[];
}

export type Subjects = Announcements & Inspections;

/** `waits` is empty while an announcement is made. */
export interface CheckContext extends Situation {
  report(occurrence: Occurrence): void;
}

export type Listeners = { [Name in keyof Subjects]?: (subject: Subjects[Name], context: CheckContext) => void };

export interface Check<Code extends string = string> {
  code: Code;
  /** An incident, a breach of the protocol, or a limit of what could be seen. */
  kind: "incident" | "violation" | "view";
  severity: Severity;
  /** This and the next two are Markdown, for docs/findings.md. */
  exceptions?: string;
  meaning: string;
  advice?: string;
  /** For a violation, what the summary says was wrong: a clause with no capital or full stop. */
  breach?: string;
  /** `replay --reenact` brings it back, or sets the scene in which a client would do it again. */
  reproducible?: boolean;
  /** It is heard only where the source shows this. The default is "data", and nothing for a check of the view. */
  needs?: keyof Shows;
  on: Listeners;
}

export const defineCheck = <const Code extends string>(check: Check<Code>): Check<Code> => check;

/** Places an occurrence at the frame in hand. */
export function atFrame({ connection, seen }: OnConnection) {
  const { frame, context, number, time } = seen;
  return { time, connection: connection.id, vbucket: vbucketOf(frame, messageOf(frame, context)), frames: [number] };
}

/** Places an occurrence on a whole connection, and so on every vBucket that it streams. */
export function onOpenStreams(connection: Connection) {
  const vbuckets = connection.openStreams.map(({ vbucket }) => vbucket);
  return { cause: connection.name ?? "", connection: connection.id, vbuckets };
}

/** Places an occurrence on a failed request and its repeats. */
export const atRefusedRequest = ({
  time,
  lastTime,
  count,
  frames,
  request,
  lastRequest,
  connection,
}: RefusedRequest) => ({
  about: [request, lastRequest],
  topics: ["request"] as const,
  follows: injectedReply(connection, time, request.vbucket),
  time,
  lastTime,
  count,
  frames,
  vbucket: request.vbucket,
  streamId: request.streamId,
  connection: connection.id,
});

/** A listener that passes on the observer's remarks of one kind, in their own words. */
export const reportMarks =
  (wanted: Remark["kind"]): Listeners["mark"] =>
  ({ mark }, { report }) => {
    if (mark.kind === wanted) report({ cause: mark.text, time: mark.time, message: () => mark.text });
  };

/** Places an occurrence on a wait. */
export function atWait(wait: Wait, context: CheckContext) {
  const { connection, since: time, frame, vbuckets, outcome } = wait;
  const follows = causeOfWait(context, wait) ?? pollBehind(context, wait);
  // What is still going on gives the finding its words, however long an earlier wait was.
  const weight = lengthOf(wait) + (outcome === "open" ? MAX_TIME / 2 : 0);
  const topics: Topic[] = wait.kind === "tcp" ? ["wait tcp", "resent", "shut"] : [`wait ${wait.kind}`];
  const { facts } = wait;
  const stream = "stream" in facts ? facts.stream : "subscription" in facts ? facts.subscription : null;
  return {
    connection: connection.id,
    streamId: stream?.streamId,
    time,
    frames: [frame],
    vbuckets,
    outcome,
    weight,
    topics,
    about: [wait],
    follows,
  };
}
