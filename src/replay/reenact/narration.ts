// A re-enactment in words.
import { STATUS_NAMES } from "../../../dissectors/codes.ts";
import { groupBy } from "../../base/collections.ts";
import { byteSize, counted, duration, vbucketList } from "../../base/words.ts";
import type { Script } from "./script.ts";
import type { ClusterChange, Incident, Interruption, RecordedPlace } from "./trouble.ts";

const MOST_LISTED = 12;
const MOST_CHANGES = 4;

export type NodeNumber = (node: string) => number;

const statusText = (status: number): string => STATUS_NAMES[status] ?? `status ${status}`;

function changeText(change: ClusterChange, numberOf: NodeNumber): string {
  switch (change.type) {
    case "failover": {
      const what = change.keep === 0 ? "replace the whole history" : `fail over, keeping seqnos up to ${change.keep}`;
      return change.guessed ? `${what} (a guess that gives the recorded rollback)` : what;
    }
    case "purge":
      return `purge up to seqno ${change.seqno}`;
    case "move":
      return `move to node ${numberOf(change.node)}${change.keepReplica ? ", leaving a replica" : ""}`;
    case "refuse":
      return `refuse ${counted(change.times, "request")} with ${statusText(change.status)}`;
    case "forget":
      return `refuse every request for ${change.request.filter} with ${statusText(change.status)}`;
    case "expect-uuid":
      return "roll back a client that resumes with UUID 0, as the recorded one did";
  }
}

function changesText(changes: ClusterChange[], numberOf: NodeNumber, named: boolean): string[] {
  const texts = [...groupBy(changes, (change) => changeText(change, numberOf))].map(([text, alike]) =>
    named ? `${vbucketList(alike.map(({ vbucket }) => vbucket))}: ${text}` : text,
  );
  const more = texts.length - MOST_CHANGES;
  return more > 0 ? [...texts.slice(0, MOST_CHANGES), `and ${counted(more, "more change")}`] : texts;
}

function interruptionText(interruption: Interruption): string {
  if (interruption.type === "end") return `end the stream with reason ${interruption.reason}`;
  if (interruption.type === "cut") return "cut the connection";
  if (interruption.type === "drop")
    return "send the recorded drop, which ends a stream with nothing left in its filter (filter_empty)";
  const { type, micros } = interruption;
  return `${type === "silence" ? "send nothing" : "stall the stream"} ${micros === null ? "until the client gives up" : `for ${duration(micros)}`}`;
}

function placesText(places: RecordedPlace[]): string {
  const open = places.find(({ inside }) => inside);
  const scan = places.find(({ outOfOrder }) => outOfOrder);
  const fatal = places.find(({ fatalBytes }) => fatalBytes !== undefined);
  const [only] = places;
  const inside = open?.inside ? `snapshot ${open.inside.start}-${open.inside.end}` : null;
  const all = vbucketList(new Set(places.map(({ vbucket }) => vbucket)));
  const whose = (place: RecordedPlace): string => (places.length > 1 ? ` of vBucket ${place.vbucket}` : "");
  if (fatal)
    return `${all}, after the document at which the recorded client closed the connection (seqno ${fatal.seqno}${whose(fatal)}, ${byteSize(fatal.fatalBytes ?? 0)})`;
  if (scan)
    return `${all}, after ${counted(scan.outOfOrder?.length ?? 0, "item")} of an out-of-order backfill${whose(scan)}`;
  if (places.length === 1) return `${all}, at seqno ${only?.seqno}${inside ? ` inside ${inside}` : ""}`;
  return inside ? `${all}, inside vBucket ${open?.vbucket}'s ${inside}` : all;
}

export const incidentText = ({ places, interruption, changes }: Incident, numberOf: NodeNumber): string =>
  `${placesText(places)}: ${[interruptionText(interruption), ...changesText(changes, numberOf, places.length > 1)].join("; ")}`;

interface Outline {
  opening: ClusterChange[];
  script: Script;
  /** The codes of the recording's findings that can come back. */
  codes: string[];
  /** Whole sentences on what is not played. */
  unplayed: string[];
}

/** The same words twice: as lines to print, and as one paragraph for the UI. */
export function planOf({ opening, script, codes, unplayed }: Outline, numberOf: NodeNumber) {
  const { steps, madeUp, standIns } = script;
  const incidents = steps.map(({ incident }) => incident);
  const closing: string[] = [];
  if (madeUp > 0)
    closing.push(
      `The recording lacks ${counted(madeUp, "change")} that the replay needs. The replay makes them up, with keys that begin with dcpscope-made-up.`,
    );
  for (const { vbucket, seqno } of standIns)
    closing.push(
      `Seqno ${seqno} of vBucket ${vbucket} was recorded only in part. Its replacement has the same size, but another key and value.`,
    );
  if (script.outOfOrder.size > 0)
    closing.push(
      "As on a real node, a backfill is out of order only for a client that enables that, and does not stream all collections.",
    );
  closing.push(...unplayed);
  if (codes.length > 0)
    closing.push(
      `The recording has ${codes.join(", ")}. The findings will show whether this client has the same problems.`,
    );
  const listed = [
    ...changesText(opening, numberOf, true).map((text) => `at first, ${text}`),
    ...incidents.slice(0, MOST_LISTED).map((incident, index) => `${index + 1}. ${incidentText(incident, numberOf)}`),
  ];
  if (incidents.length > MOST_LISTED) listed.push(`and ${counted(incidents.length - MOST_LISTED, "more step")}`);
  const lead =
    listed.length > 0
      ? "The client must start with no checkpoints. Each step is played when the client reaches it:"
      : codes.length > 0
        ? "There is no step to play. The recorded data is enough to repeat the situation."
        : "The input has no problem that can be re-enacted, so only its data is served.";
  return {
    plan: [lead, ...listed.map((entry) => `  ${entry}`), ...closing],
    intro: [lead, ...listed.map((entry) => `${entry}.`), ...closing].join(" "),
  };
}
