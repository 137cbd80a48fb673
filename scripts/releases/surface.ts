// What programs can rely on in one build, as a flat table, and what counts as breaking it.

/**
 * Each place that a program can name, with what it can be there. "undefined" means that it may be absent.
 * A place starts with its section, as in `gives Report.streams[].items` or `flag report.--fail-on`.
 */
export type Surface = Map<string, Set<string>>;

export function note(surface: Surface, place: string, ...kinds: string[]): void {
  const known = surface.get(place) ?? new Set();
  for (const kind of kinds) known.add(kind);
  surface.set(place, known);
}

/** The lists of words that docs/api.md says may grow. */
const GROWING = /^gives Report\..*\.(code|state|outcome|no_active_bound|tls_problem)$/;
/** A type that can be compared with any word, although it holds only some. */
export const ANY_WORD = "any word";

const isWord = (kind: string): boolean => kind.startsWith("'");
const parentOf = (place: string): string => place.slice(0, Math.max(0, place.lastIndexOf(".")));
const admits = (kinds: Set<string>, kind: string): boolean =>
  kinds.has(kind) || kinds.has("unknown") || (isWord(kind) && kinds.has("string"));

function changeAt(place: string, was: Set<string>, now: Set<string>): string | null {
  const listed = (verb: string, kinds: string[]) => (kinds.length > 0 ? `${verb} ${kinds.join(", ")}` : null);
  const gained = [...now].filter((kind) => kind !== ANY_WORD && !admits(was, kind));
  const lost = [...was].filter((kind) => !admits(now, kind));
  const section = place.slice(0, place.indexOf(" "));
  // JSON is known from samples, and any value in it may turn out not to be known.
  if (section === "json")
    return listed("can now be", was.size === 1 && was.has("null") ? [] : gained.filter((kind) => kind !== "null"));
  if (section === "metric")
    return (
      listed("lost", lost) ??
      listed(
        "gained",
        gained.filter((kind) => !isWord(kind)),
      )
    );
  // A filter that one release refuses may be legal in a later one.
  if (place.startsWith("exit a filter") && was.has("2")) return null;
  if (section !== "gives") return listed("lost", lost);
  const compared = (kind: string) => isWord(kind) || kind === "string" || kind === ANY_WORD;
  return (
    listed(
      "can now be",
      gained.filter((kind) => !(isWord(kind) && GROWING.test(place))),
    ) ?? listed("cannot be compared with", now.has(ANY_WORD) ? [] : lost.filter(compared))
  );
}

/** How `current` would break a program that was written against `released`. Additions break none. */
export function breaks(released: Surface, current: Surface): string[] {
  const changed = [...released].flatMap(([place, was]) => {
    const now = current.get(place);
    if (now) return [changeAt(place, was, now) ?? []].flat().map((change) => `${place} ${change}`);
    // A corrected result may leave the samples without some finding, or without a value to look inside.
    const unsampled =
      place.startsWith("json ") && (place.endsWith("[]") || !current.get(parentOf(place))?.has("object"));
    return unsampled ? [] : `${place} is gone`;
  });
  const demanded = [...current].filter(
    ([place, now]) =>
      place.startsWith("takes ") &&
      // A new list says for itself whether it is required; its members do not.
      !place.endsWith("[]") &&
      !released.has(place) &&
      released.has(parentOf(place)) &&
      !now.has("undefined"),
  );
  return [...changed, ...demanded.map(([place]) => `${place} is now required`)];
}

/** JSON, with a line for each parent: `"gives Report.dropped": {".items": "number"}`. */
export function surfaceText(surface: Surface): string {
  const lines = new Map<string, string[]>();
  for (const [place, kinds] of surface) {
    const parent = parentOf(place) || place.slice(0, place.indexOf(" ") + 1);
    const entry = `${JSON.stringify(place.slice(parent.length))}: ${JSON.stringify([...kinds].sort().join("|"))}`;
    lines.set(parent, [...(lines.get(parent) ?? []), entry]);
  }
  const sorted = [...lines].map(([parent, entries]) => `${JSON.stringify(parent)}: {${entries.join(", ")}}`).sort();
  return `{\n${sorted.join(",\n")}\n}\n`;
}

export const parseSurface = (text: string): Surface =>
  new Map(
    Object.entries<Record<string, string>>(JSON.parse(text)).flatMap(([parent, entries]) =>
      Object.entries(entries).map(([rest, kinds]) => [parent + rest, new Set(kinds.split("|"))] as const),
    ),
  );
