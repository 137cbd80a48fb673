// Fault rules: `ACTION when FILTER`, with `once` or `every N` if wanted.
import { messageOf } from "../../dissectors/catalog.ts";
import { codeOf, END_REASONS, type Names, STATUS_NAMES, Status } from "../../dissectors/codes.ts";
import { MAX_U64 } from "../../dissectors/integers.ts";
import { parseDuration } from "../base/words.ts";
import { compileFilter, type Filter } from "../filter/filter.ts";
import { suggestion } from "../filter/nearest.ts";
import { FilterError } from "../filter/tokens.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import { FAULT_ACTIONS } from "../wire/events.ts";

export type FaultAction =
  | { kind: "delay"; ms: number }
  | { kind: "drop" | "stall" | "cut-before" | "cut-after" }
  | { kind: "reply"; status: number; rollbackSeqno: bigint }
  | { kind: "end-stream"; reason: number };

const REPEAT = /\s(once|every\s+(\d+))\s*$/;

/** A producer's message on a stream. */
export const isStreamed = ({ frame, context }: SeenFrame): boolean =>
  !frame.isResponse && messageOf(frame, context)?.charged === true;

function parseAction(words: string[], fail: (problem: string, word?: string) => never): FaultAction {
  const [kind = "", first = "", second] = words;
  if (kind === "delay")
    return {
      kind,
      ms: parseDuration(words.slice(1).join("")) ?? fail("delay needs a time such as 250ms or 2s", first),
    };
  const code = (names: Names, what: string): number =>
    (/^(0x[0-9a-f]{1,4}|\d{1,4})$/i.test(first) ? Number(first) : codeOf(names, first.replaceAll("-", "_"))) ??
    fail(`${kind} needs ${what}, by number or name${first && suggestion(first, Object.values(names))}`, first);
  if (kind === "end-stream")
    return second === undefined
      ? { kind, reason: code(END_REASONS, "a reason") }
      : fail(`${kind} takes one reason`, second);
  if (kind === "reply") {
    const status = code(STATUS_NAMES, "a status");
    const seqnoFits =
      status === Status.rollback && /^\d+$/.test(second ?? "") && BigInt(second ?? 0) <= MAX_U64 && words.length === 3;
    if (second !== undefined && !seqnoFits) fail('only "reply rollback" takes a seqno after its status', second);
    return { kind, status, rollbackSeqno: BigInt(second ?? 0) };
  }
  if (kind !== "drop" && kind !== "stall" && kind !== "cut-before" && kind !== "cut-after")
    fail(`unknown action "${kind}"${suggestion(kind, [...FAULT_ACTIONS])}`);
  return first === "" ? { kind } : fail(`${kind} takes no argument`, first);
}

export class FaultRule {
  readonly action: FaultAction;
  private readonly filter: Filter;
  private readonly every: number;
  private readonly once: boolean;
  private matches = 0;

  /** Throws a `FilterError` that points at the mistake. */
  constructor(readonly text: string) {
    const fail = (problem: string, at: number): never => {
      throw new FilterError(problem, text, Math.max(0, at), "fault rule");
    };
    const when = /(^|\s)when(\s|$)/.exec(text) ?? fail("expected ACTION when FILTER", text.length);
    const head = text.slice(0, when.index);
    const filterAt = when.index + when[0].length;
    const tail = text.slice(filterAt);
    const [, repeat, count] = REPEAT.exec(tail) ?? REPEAT.exec(head) ?? [];
    this.once = repeat === "once";
    this.every = Number(count ?? 1) || fail("every needs a number from 1", text.lastIndexOf("every"));
    this.action = parseAction(head.replace(REPEAT, "").trim().split(/\s+/), (problem, word) =>
      fail(problem, word ? text.indexOf(word) : 0),
    );
    try {
      this.filter = compileFilter(tail.replace(REPEAT, ""));
    } catch (error) {
      if (!(error instanceof FilterError)) throw error;
      this.filter = fail(error.problem, filterAt + error.column - 1);
    }
  }

  /** Counts across all connections, so that `once` lets a client recover when it reconnects. */
  firesOn(seen: SeenFrame): boolean {
    if (this.action.kind === "end-stream" && !isStreamed(seen)) return false;
    if ((this.once && this.matches > 0) || !this.filter(seen)) return false;
    return ++this.matches % this.every === 0;
  }
}
