function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (const [i, letter] of [...a].entries()) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min((row[j] ?? 0) + Number(letter !== b[j]), (row[j + 1] ?? 0) + 1, (next[j] ?? 0) + 1));
    }
    row = next;
  }
  return row[b.length] ?? 0;
}

/** ` (did you mean "x"?)` for the known word nearest to a mistyped one. */
export function suggestion(typed: string, known: Iterable<string>): string {
  const word = typed.toLowerCase().slice(0, 64);
  const score = (candidate: string): number => editDistance(word, candidate) * (candidate.includes(word) ? 0.3 : 1);
  const [best] = [...known].sort((a, b) => score(a) - score(b));
  return best === undefined ? "" : ` (did you mean "${best}"?)`;
}
