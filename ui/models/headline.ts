// What a reader should be told first: a fault, or else whatever matters most about a session that has none.
import type { Situation } from "../../src/analysis/evidence/causes.ts";
import type { Doubt } from "../../src/analysis/evidence/doubts.ts";
import { paceOf, remedyFor } from "../../src/analysis/evidence/pace.ts";
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import { counted } from "../../src/base/words.ts";
import { type Move, progressText, rebalanceOf } from "./rebalance.ts";

interface Facts {
  situation: Situation;
  connections: Connection[];
  moves: Move[];
  doubts: Doubt[];
  findings: Finding[];
}

export type Calm = { title: string; text: string } & (
  | { kind: "doubt" | "moves" | "well" }
  | { kind: "pace"; connection: Connection }
);

export const faultsOf = (findings: Finding[]): Finding[] => findings.filter(({ severity }) => severity !== "note");

function some(names: string[]): string {
  const [first = "", ...others] = new Set(names);
  return others.length > 0 ? `${first} and ${others.length} more` : first;
}

/** A finding's connections, with the one that its message speaks of first. */
export function connectionsOf({ connections: ids, example }: Finding, connections: Connection[]): Connection[] {
  const own = new Set(ids);
  return connections
    .filter(({ id }) => own.has(id))
    .sort((a, b) => Number(b.id === example) - Number(a.id === example));
}

/** Which consumer, and on which node. Empty for a finding about the input itself. */
export function placeOf(finding: Finding, connections: Connection[]): string {
  const own = connectionsOf(finding, connections);
  if (own.length === 0) return "";
  const nodes = [...new Set(own.map(({ node }) => node))];
  return `${some(own.map(({ label }) => label))} on ${nodes.length > 2 ? some(nodes) : nodes.join(" and ")}`;
}

/** The feed that one party holds back for the longest. */
function heldBack({ situation, connections }: Facts): Calm | null {
  const held = connections.flatMap((connection) => {
    const pace = connection.producerLeg === connection ? paceOf(situation, connection) : null;
    const holder = pace?.limitedBy;
    return holder ? [{ connection, holder, time: pace.spent[holder], total: pace.total }] : [];
  });
  const [worst] = held.sort((a, b) => b.time - a.time);
  if (!worst) return null;
  const { connection, holder, time, total } = worst;
  const others = held.length > 1 ? ` Also held back: ${counted(held.length - 1, "other connection")}.` : "";
  return {
    kind: "pace",
    connection,
    title: `No fault, but the ${holder} sets the pace`,
    text: `of ${connection.label} on ${connection.node}, ${Math.round((100 * time) / total)}% of the time. ${remedyFor(connection, holder)}${others}`,
  };
}

/** For a session with no error or warning. */
export function calmOf(facts: Facts): Calm {
  const { doubts, moves, findings } = facts;
  const [doubt] = doubts;
  if (doubt) return { kind: "doubt", title: "Inconclusive:", text: `${doubt.message} ${doubt.advice}` };
  const progress = moves.length > 0 ? `${progressText(rebalanceOf(moves))}.` : "";
  const pace = heldBack(facts);
  if (pace) return { ...pace, text: `${pace.text} ${progress}`.trim() };
  const notes = findings.length > 0 ? `, ${counted(findings.length, "note")}` : "";
  return {
    kind: progress ? "moves" : "well",
    title: "All is well:",
    text: `no errors or warnings${notes}. ${progress}`.trim(),
  };
}
