// A census as the object that `stats --json` prints, and from which the text is drawn.
import { bytesToText } from "../../../dissectors/text.ts";
import { STATS_LIMITS } from "../../base/limits.ts";
import { counted, isoTime, millis, ranges } from "../../base/words.ts";
import { isOurs } from "../model/other-traffic.ts";
import { type Census, UNKNOWN_COLLECTION } from "./census.ts";

export type Stats = ReturnType<typeof buildStats>;

const heaviestFirst = <Row extends { bytes: number }>(rows: Row[]): Row[] => rows.sort((a, b) => b.bytes - a.bytes);
const connectionList = (ids: number[]): string => `${ids.length === 1 ? "connection" : "connections"} ${ranges(ids)}`;

/** What the figures leave out, or cannot tell. */
function notesOn({ model, feeds, buckets }: Census, rawKeys: boolean): string[] {
  const connections = [...model.connections.values()].filter(isOurs);
  const fed = [...feeds.values()].filter(({ carried }) => carried.messages > 0);
  const lossy = connections
    .filter(({ producer, coverage }) => !coverage.intact && producer !== null)
    .map(({ id }) => id);
  const encrypted = connections.filter((connection) => connection.encrypted).length;
  const nameless = buckets.filter(({ name, total }) => name === null && total.messages > 0);
  const fuller = fed.filter(({ connection: { peer }, carried, counted: own }) => {
    return peer && carried.items > own.items + (feeds.get(peer.id)?.counted.items ?? 0);
  });
  return [
    lossy.length > 0 &&
      `Bytes of ${connectionList(lossy)} were missing or unreadable, so counts may be low; dcpscope report says where.`,
    encrypted > 0 && `TLS hides what ${counted(encrypted, "connection")} carried.`,
    fuller.length > 0 &&
      `More items were seen on ${connectionList(fuller.map(({ connection }) => connection.id))} than on the leg that was counted. To count it instead, filter by connection.`,
    nameless.length > 0 &&
      `The bucket of ${connectionList(nameless.map(({ connection }) => connection))} was not seen, so it is counted apart from any other.`,
    rawKeys &&
      "Some keys are raw, as their collection could not be told. If the handshake is out of view, say --collections on or off.",
  ].filter((note) => note !== false);
}

export function buildStats(census: Census) {
  const { model, tracker, buckets, names, keys, options } = census;
  const inBucket = (id: number) => {
    const { name = null, connection = null } = buckets[id] ?? {};
    return { bucket: name, bucket_of_connection: name === null ? connection : null };
  };
  const place = ({ bucket, collection }: { bucket: number; collection: number }) => ({
    ...inBucket(bucket),
    collection: collection === UNKNOWN_COLLECTION ? null : collection,
    collection_name: names.nameOf(bucket, collection),
  });
  const collections = census.collections.top(STATS_LIMITS.collections).map((row) => ({
    ...place(row),
    items: row.items,
    bytes: row.bytes,
    ...(row.error > 0 ? { bytes_error: row.error } : {}),
  }));
  const approximate = {
    ...(keys.floor > 0 ? { key_items: keys.floor } : {}),
    ...(census.collections.floor > 0 ? { collection_bytes: census.collections.floor } : {}),
  };
  const { startTime, lastTime } = model;
  return {
    frames: tracker.frames,
    start: startTime === null ? null : isoTime(startTime),
    duration_ms: millis(lastTime - (startTime ?? lastTime)),
    total: { ...census.total },
    connections: heaviestFirst(
      [...census.feeds.values()]
        .filter(({ carried }) => carried.messages > 0)
        .map(({ connection, bucket, carried, counted: own }) => ({
          id: connection.id,
          name: connection.name,
          client: connection.open.client,
          server: connection.open.server,
          bucket: bucket?.name ?? null,
          other_leg: connection.peer?.id ?? null,
          ...carried,
          counted: { ...own },
        })),
    ),
    buckets: heaviestFirst(
      buckets.filter(({ total }) => total.messages > 0).map(({ id, total }) => ({ ...inBucket(id), ...total })),
    ),
    messages: heaviestFirst([...census.messages].map(([name, tally]) => ({ name, ...tally }))),
    collections,
    vbuckets: heaviestFirst(
      buckets.flatMap(({ id, vbuckets }) =>
        [...vbuckets].map(([vbucket, tally]) => ({ ...inBucket(id), vbucket, ...tally })),
      ),
    ),
    hottest_keys: keys.top(options.top).map((row) => ({
      ...place(row),
      key: bytesToText(row.key),
      items: row.items,
      bytes: row.bytes,
      ...(row.error > 0 ? { items_error: row.error } : {}),
    })),
    largest_values: census.largest.list.map((row) => ({
      ...place(row),
      key: bytesToText(row.key),
      value_bytes: row.size,
      compressed: row.compressed,
      vbucket: row.vbucket,
      seqno: row.seqno,
      frame: row.frame,
    })),
    ...(Object.keys(approximate).length > 0 ? { approximate } : {}),
    notes: notesOn(
      census,
      collections.some(({ collection }) => collection === null),
    ),
  };
}
