// HTML in which whatever is put in stays text, and lists that keep to a size.
import { PAGE_LIMITS } from "../../src/base/limits.ts";
import { printable } from "../../src/base/printable.ts";
import { counted } from "../../src/base/words.ts";

export class Markup {
  constructor(readonly source: string) {}
}

export type Content = Markup | string | number | false | null | undefined | Content[];

function sourceOf(content: Content): string {
  if (content instanceof Markup) return content.source;
  if (Array.isArray(content)) return content.map(sourceOf).join("");
  if (content === false || content === null || content === undefined) return "";
  const text = printable(String(content));
  const { textLength } = PAGE_LIMITS;
  const cut = text.length > textLength ? `${printable(text.slice(0, textLength))}… (cut short)` : text;
  return cut.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** Attribute values must stand in quotes. */
export const html = (parts: TemplateStringsArray, ...contents: Content[]): Markup =>
  new Markup(parts.map((part, index) => part.replace(/\n\s*/g, "\n") + sourceOf(contents[index])).join(""));

interface Budget {
  items: number;
  bytes: number;
}

/** Draws the first items, for as long as the budget lasts. */
export function within<Item>(budget: Budget, items: readonly Item[], draw: (item: Item) => Markup): Markup[] {
  const drawn: Markup[] = [];
  let left = budget.bytes;
  for (const item of items.slice(0, budget.items)) {
    const markup = draw(item);
    left -= Buffer.byteLength(markup.source);
    if (left < 0) break;
    drawn.push(markup);
  }
  return drawn;
}

export const leftOut = (count: number, noun: string, which = ""): Content =>
  count > 0 && html`<p class="left-out">Left out: ${counted(count, `more ${noun}`)}${which}.</p>`;

export interface Section {
  id: string;
  title: string;
  body: Markup;
}
