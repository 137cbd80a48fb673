// The subscriptions that may be in a backfill.
import { firstIndex } from "../../base/search.ts";
import type { Stream, Subscription } from "./stream.ts";

const placeIn = (all: Subscription[], { serial }: Subscription): number =>
  firstIndex(all.length, (index) => (all[index]?.serial ?? 0) >= serial);

export class Backfills {
  /** Oldest subscription first. */
  private readonly byVbucket = new Map<number, Subscription[]>();

  add(vbucket: number, subscription: Subscription): void {
    const all = this.byVbucket.get(vbucket) ?? [];
    const place = placeIn(all, subscription);
    if (all[place] !== subscription) all.splice(place, 0, subscription);
    this.byVbucket.set(vbucket, all);
  }

  delete(subscription: Subscription): void {
    const all = this.byVbucket.get(subscription.vbucket) ?? [];
    const place = placeIn(all, subscription);
    if (all[place] === subscription) all.splice(place, 1);
  }

  /** The backfill of the oldest subscription that fits. It forgets those that it finds to be over. */
  oldest(vbucket: number, fits: (stream: Stream) => boolean): Stream | undefined {
    const all = this.byVbucket.get(vbucket) ?? [];
    for (let index = 0; index < all.length; ) {
      const stream = all[index]?.latest;
      if (!stream?.inDiskSnapshot || stream.connection.closed) all.splice(index, 1);
      else if (fits(stream)) return stream;
      else index++;
    }
    return undefined;
  }
}
