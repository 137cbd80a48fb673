// Parses a filter straight into closures; no code is generated. docs/filters-and-faults.md has the grammar.

import { MAX_FILTER_DEPTH } from "../base/limits.ts";
import type { SeenFrame } from "../wire/decoder.ts";
import { anyEntry, between, COMPARISONS, isPresent, type Literal, type Test } from "./compare.ts";
import { type FilterField, fieldNames, findField, Subject } from "./fields.ts";
import { type Comparing, literalOf } from "./literals.ts";
import { suggestion } from "./nearest.ts";
import { FilterError, type Token, tokenise } from "./tokens.ts";

export type Filter = (seen: SeenFrame) => boolean;
type Predicate = (subject: Subject) => boolean;

const KEYWORDS = ["and", "or", "not", "in", "contains"];

class Parser {
  private readonly tokens: Token[];
  private position = 0;

  constructor(private readonly source: string) {
    this.tokens = tokenise(source);
  }

  parse(): Predicate {
    const predicate = this.either(0);
    if (this.next.kind !== "end") this.expected('an operator, "and", "or" or the end');
    return predicate;
  }

  private get next(): Token {
    return this.tokens[this.position] ?? { kind: "end", text: "", at: this.source.length };
  }

  private fail(problem: string, token = this.next): never {
    throw new FilterError(problem, this.source, token.at);
  }

  private expected(what: string): never {
    this.fail(`expected ${what}, found ${this.next.kind === "end" ? "the end" : JSON.stringify(this.next.text)}`);
  }

  private accept(text: string): boolean {
    const matches = this.next.kind !== "string" && this.next.text.toLowerCase() === text;
    if (matches) this.position++;
    return matches;
  }

  private series<Item>(separator: string, item: () => Item): Item[] {
    const items = [item()];
    while (this.accept(separator)) items.push(item());
    return items;
  }

  private either(depth: number): Predicate {
    const options = this.series("or", () => this.series("and", () => this.term(depth)));
    return (subject) => options.some((terms) => terms.every((term) => term(subject)));
  }

  private term(depth: number): Predicate {
    if (depth > MAX_FILTER_DEPTH) this.fail(`the filter nests deeper than the limit of ${MAX_FILTER_DEPTH}`);
    if (this.accept("not")) {
      const negated = this.term(depth + 1);
      return (subject) => !negated(subject);
    }
    if (!this.accept("(")) return this.comparison();
    const inner = this.either(depth + 1);
    if (!this.accept(")")) this.expected('")"');
    return inner;
  }

  private comparison(): Predicate {
    const name = this.next;
    if (name.kind !== "word" || KEYWORDS.includes(name.text)) this.expected("a field name");
    const field = findField(name.text) ?? this.fail(this.unknownField(name.text));
    this.position++;
    const matching =
      (test: Test): Predicate =>
      (subject) =>
        anyEntry(field.read(subject), test);
    // A frame that lacks the field matches neither a test nor its opposite.
    const differing =
      (test: Test): Predicate =>
      (subject) => {
        const value = field.read(subject);
        return isPresent(value) && !anyEntry(value, test);
      };
    if (this.accept("in")) return matching(this.set(field, name.text));
    if (this.accept("not")) return this.accept("in") ? differing(this.set(field, name.text)) : this.expected('"in"');
    const operator = this.next.kind === "string" ? "" : this.next.text.toLowerCase();
    const unequal = operator === "!=";
    const comparison = COMPARISONS.get(unequal ? "==" : operator);
    if (!comparison) return matching((value) => value !== false);
    this.position++;
    const equality = unequal || operator === "==";
    if (equality && this.accept("null")) return (subject) => isPresent(field.read(subject)) === unequal;
    const use = equality ? "equality" : operator === "contains" ? "contains" : "order";
    return (unequal ? differing : matching)(comparison(this.literal(field, name.text, use)));
  }

  private unknownField(name: string): string {
    if (findField("name")?.words?.includes(name))
      return `"${name}" is a message, not a field (did you mean name == "${name}"?)`;
    return `unknown field "${name}"${suggestion(name, fieldNames())}`;
  }

  private set(field: FilterField, name: string): Test {
    const member = (): Test => {
      const low = this.literal(field, name, "equality");
      const high = this.accept("..") ? this.literal(field, name, "equality") : low;
      return between(low, high);
    };
    const closer = this.accept("[") ? "]" : this.accept("(") ? ")" : null;
    if (!closer) return member();
    const members = this.series(",", member);
    if (!this.accept(closer)) this.expected(`"," or "${closer}"`);
    return (value) => members.some((test) => test(value));
  }

  private literal(field: FilterField, name: string, use: Comparing["use"]): Literal {
    const token = this.next;
    const { kind, text } = token;
    if (kind === "end" || kind === "symbol" || (kind === "word" && KEYWORDS.includes(text))) this.expected("a value");
    this.position++;
    return literalOf(token, { field, name, use, fail: (problem) => this.fail(problem, token) });
  }
}

/** Throws a `FilterError` that points at the mistake. */
export function compileFilter(source: string): Filter {
  const predicate = new Parser(source).parse();
  return (seen) => predicate(new Subject(seen));
}
