export function groupBy<Item, Key>(items: Iterable<Item>, keyOf: (item: Item) => Key): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return groups;
}

export const sum = (values: Iterable<number>): number => [...values].reduce((total, value) => total + value, 0);

/** Wraps a question so that it is put once for each key. The key is the subject itself, unless `keyOf` gives another. */
export function oncePerObject<Subject extends object, Answer>(
  ask: (subject: Subject) => Answer,
  keyOf: (subject: Subject) => object = (subject) => subject,
): (subject: Subject) => Answer {
  const answers = new WeakMap<object, Answer>();
  return (subject) => {
    const key = keyOf(subject);
    const answer = answers.get(key) ?? ask(subject);
    answers.set(key, answer);
    return answer;
  };
}
