// Where the summary leads a reader: to a fault and its place, or else to whatever matters most in a session that has none.
import type { Situation } from "../../src/analysis/evidence/causes.ts";
import type { Doubt } from "../../src/analysis/evidence/doubts.ts";
import { paceOf, remedyFor } from "../../src/analysis/evidence/pace.ts";
import type { Finding } from "../../src/analysis/finding-log.ts";
import type { Connection } from "../../src/analysis/model/connection.ts";
import type { Move } from "./rebalance.ts";

interface Facts {
  situation: Situation;
  connections: Connection[];
  moves: Move[];
  doubts: Doubt[];
  finished: boolean;
}

/** What is most worth a look in a session with no error or warning, and what to do about it. */
type Calm = { advice: string } & ({ kind: "doubt" | "moves" | "well" } | { kind: "pace"; connection: Connection });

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
function heldBack({ situation, connections }: Facts): Calm | undefined {
  const held = connections.flatMap((connection) => {
    const pace = connection.producerLeg === connection ? paceOf(situation, connection) : null;
    const holder = pace?.limitedBy;
    return holder ? [{ connection, holder, time: pace.spent[holder] }] : [];
  });
  const [worst] = held.sort((a, b) => b.time - a.time);
  return worst && { kind: "pace", connection: worst.connection, advice: remedyFor(worst.connection, worst.holder) };
}

export function calmOf(facts: Facts): Calm {
  const { doubts, moves, finished } = facts;
  // While traffic still comes, most doubts pass by themselves.
  if (doubts[0]) return { kind: "doubt", advice: finished ? doubts[0].advice : "" };
  return heldBack(facts) ?? { kind: moves.length > 0 ? "moves" : "well", advice: "" };
}
