// Which of a recording's trouble a re-enactment plays. All the rest is named, so that a client which gets through is not trusted for it.
import type { Assessment } from "../../analysis/analysis.ts";
import { paceOf } from "../../analysis/evidence/pace.ts";
import { isPlayed, NEED_NO_STEP } from "../../analysis/evidence/reenactable.ts";
import type { Finding } from "../../analysis/finding-log.ts";
import type { Model } from "../../analysis/model/model.ts";
import { SNAPSHOT_BITS } from "../../analysis/model/stream.ts";
import { KIND_OF_CODE } from "../../analysis/reproduce.ts";
import { groupBy } from "../../base/collections.ts";
import { printable } from "../../base/printable.ts";
import { vbucketList } from "../../base/words.ts";
import type { Script } from "./script.ts";
import type { Trouble } from "./trouble.ts";

const PACE = "the recorded pace";
const TAKEOVER = "the steps of a takeover";

/** A code that is in none of these is still named. */
const SUBJECTS: [string, Finding["code"][]][] = [
  ["network faults", ["path-dead", "large-packets-lost", "reset-in-between", "idle-timeout", "packet-loss"]],
  ["failed connections and handshakes", ["connect-failed", "handshake-failed"]],
  [PACE, ["falling-behind"]],
  [TAKEOVER, ["takeover-aborted", "takeover-slow", "takeover-order"]],
  ["a second client of the same name", ["name-conflict"]],
  ["the high seqno that showed a stall", ["stream-stalled"]],
  [
    "the recorded client's own choices, which this client may or may not repeat",
    ["changes-skipped", "changes-repeated", "flow-control-overack", "end-out-of-reach", "mixed-starts"],
  ],
];

function subjectOf({ connections }: Model, { code, example }: Finding): string {
  const listed = SUBJECTS.find(([, codes]) => codes.includes(code))?.[0];
  if (listed) return listed;
  if (KIND_OF_CODE.get(code) === "view") return "what is missing from the recording";
  if (KIND_OF_CODE.get(code) === "violation") return "protocol violations";
  const leg = connections.get(example ?? 0);
  return leg?.producerLeg === leg ? "the causes of these findings" : "the destination's side of a replication";
}

const codesOf = (findings: Finding[]): string[] => [...new Set(findings.map(({ code }) => code))];

/** `codes` are of the findings that can come back. `unplayed` is whole sentences. */
export function coverageOf(assessment: Assessment, { opening, incidents }: Trouble, script: Script, bucket: string) {
  const { model, findings } = assessment;
  const isOwn = (part: { bucket: string | null }): boolean => (part.bucket ?? bucket) === bucket;
  const touched = new Set([...opening, ...incidents.flatMap(({ places }) => places)].map(({ vbucket }) => vbucket));
  // What a check promises counts only if the script bears it out.
  const played = (finding: Finding): boolean =>
    isPlayed(finding) && (NEED_NO_STEP.includes(finding.code) || finding.vbuckets.some((id) => touched.has(id)));
  const trouble = findings.filter(({ code, severity }) => severity !== "note" || KIND_OF_CODE.get(code) !== "view");
  const own = trouble.filter(isOwn);
  const codes = codesOf(own.filter(played));
  const left = groupBy(
    own.filter((finding) => !played(finding)),
    (finding) => subjectOf(model, finding),
  );
  // These are trouble even where nothing was slow enough for a finding.
  const connections = [...model.connections.values()].filter(isOwn);
  const heldUp = connections.some((each) => (paceOf(assessment, each)?.limitedBy ?? "consumer") !== "consumer");
  if (heldUp && !left.has(PACE)) left.set(PACE, []);
  const tookOver = [...model.streams].some(({ takeover, connection }) => takeover && isOwn(connection));
  if (tookOver && !left.has(TAKEOVER)) left.set(TAKEOVER, []);
  // The data of a vBucket may have been taken from another consumer's stream, which was in order.
  const inOrder = [...model.streams].filter(
    ({ snapshotKinds, vbucket, connection }) =>
      snapshotKinds & SNAPSHOT_BITS.oso && isOwn(connection) && !script.outOfOrder.has(vbucket),
  );
  if (inOrder.length > 0)
    left.set(`the key order of a backfill of ${vbucketList(new Set(inOrder.map(({ vbucket }) => vbucket)))}`, []);
  const unplayed = [...left].map(([subject, alike]) => {
    const named = codesOf(alike).map((code) => (codes.includes(code) ? `some cases of ${code}` : code));
    return `Not re-enacted: ${subject}${named.length > 0 ? ` (${named.join(", ")})` : ""}.`;
  });
  for (const [name, alike] of groupBy(trouble, (finding) => finding.bucket ?? bucket))
    if (name !== bucket)
      unplayed.push(`Not re-enacted: the problems of bucket ${printable(name)} (${codesOf(alike).join(", ")}).`);
  return { codes, unplayed };
}
