// An index that is kept up to date, so that a question about one key does not read every item.

const NOTHING: ReadonlySet<never> = new Set();

/** A group keeps the order in which its items were added, and is gone once it is empty. */
export class Groups<Key, Item> {
  readonly #groups = new Map<Key, Set<Item>>();

  get size(): number {
    return this.#groups.size;
  }

  of(key: Key): ReadonlySet<Item> {
    return this.#groups.get(key) ?? NOTHING;
  }

  /** Those of a group that still belong in it. It forgets the others, so that each of them is read only once. */
  *still(key: Key, belongs: (item: Item) => boolean): Iterable<Item> {
    for (const item of this.of(key))
      if (belongs(item)) yield item;
      else this.delete(key, item);
  }

  add(key: Key, item: Item): void {
    if (!this.#groups.get(key)?.add(item)) this.#groups.set(key, new Set([item]));
  }

  delete(key: Key, item: Item): void {
    const group = this.#groups.get(key);
    if (group?.delete(item) && group.size === 0) this.#groups.delete(key);
  }
}
