// What a feed is made of, as tables: figures first, so that a long name or key disturbs no column.
import type { Stats } from "../../src/analysis/stats/stats.ts";
import { printable } from "../../src/base/printable.ts";
import { byteSize, counted, duration, grouped } from "../../src/base/words.ts";
import { bold, dim, type Line, table, wrap } from "./styled.ts";

interface StatsStyle {
  width: number;
  top: number;
  filtered: boolean;
}

type InBucket = Pick<Stats["buckets"][number], "bucket" | "bucket_of_connection">;
type InCollection = InBucket & Pick<Stats["collections"][number], "collection" | "collection_name">;

const bucketName = (row: InBucket): string => row.bucket ?? `(bucket of connection ${row.bucket_of_connection})`;
const collectionName = ({ collection, collection_name: name }: InCollection): string =>
  name ?? (collection === null ? "(not known)" : `0x${collection.toString(16)}`);
const atLeast = (text: string, error: number | undefined): string => (error ? `>=${text}` : text);

/** Keys and names often differ only at their ends, so the middle goes. */
function shortened(text: string, room: number): string {
  const characters = [...printable(text)];
  if (characters.length <= room) return text;
  const tail = Math.floor((room - 3) / 2);
  return `${characters.slice(0, room - 3 - tail).join("")}...${characters.slice(-tail).join("")}`;
}

/** The first `figures` columns align right; the others share what is left of the line. */
function fitted(headings: string[], figures: number, rows: string[][], width: number): Line[] {
  const widths = headings.map((heading, column) =>
    Math.max(heading.length, ...rows.map((row) => printable(row[column] ?? "").length)),
  );
  for (let over = widths.reduce((sum, each) => sum + each + 2, 0) - width; over > 0; over--) {
    const widest = Math.max(...widths.slice(figures));
    if (widest <= 12) break;
    widths[widths.indexOf(widest, figures)] = widest - 1;
  }
  const cells = rows.map((row) => row.map((text, column) => shortened(text, widths[column] ?? 0)));
  return table([headings.map(dim), ...cells], [...Array(figures).keys()], "  ");
}

export function statsLines(stats: Stats, { width, top, filtered }: StatsStyle): Line[] {
  const { total, connections, buckets, approximate } = stats;
  const prose = (text: string, indent = ""): Line[] =>
    wrap(text, width - indent.length).map((line) => [indent, dim(line)]);
  const notes = stats.notes.flatMap((note) => prose(note));
  if (total.messages === 0) {
    const why = filtered ? "matches the filter" : "was found. To see what the input contains, run dcpscope report";
    return [...wrap(`No message from a DCP producer ${why}.`, width).map((line) => [line]), ...notes];
  }
  const section = <Row>(
    title: string,
    headings: string[],
    figures: number,
    rows: Row[],
    cells: (row: Row) => string[],
    remark: string | false = false,
  ): Line[] =>
    rows.length === 0
      ? []
      : [
          [],
          [bold(title)],
          ...fitted(headings, figures, rows.slice(0, top).map(cells), width),
          ...(rows.length > top ? prose(`and ${grouped(rows.length - top)} more; see --top or --json`, "  ") : []),
          ...(remark ? prose(remark, "  ") : []),
        ];
  const share = (bytes: number): string => `${((bytes / total.bytes) * 100).toFixed(1)}%`;
  const sizes = ({ items, bytes }: { items: number; bytes: number }, error?: number): string[] =>
    [grouped(items), byteSize(bytes), share(bytes)].map((text) => atLeast(text, error));
  const SIZES = ["items", "bytes", "share"];
  const several = buckets.length > 1;
  const BUCKET = several ? ["bucket"] : [];
  const bucket = (row: InBucket): string[] => (several ? [bucketName(row)] : []);
  const place = (row: InCollection): string[] => [...bucket(row), collectionName(row)];
  const counting = connections.filter((connection) => connection.counted.messages > 0);
  const repeats = connections.some((connection) => connection.counted.messages < connection.messages);
  const only = several ? null : buckets[0]?.bucket;
  const headline = `${counted(total.items, "item")} and ${byteSize(total.bytes)} in ${duration(stats.duration_ms * 1000)}${only ? `, from bucket ${only}` : ""}${filtered ? ", after the filter" : ""}`;
  const [keyError, collectionError] = [approximate?.key_items, approximate?.collection_bytes];
  return [
    ...wrap(headline, width).map((line) => [bold(line)]),
    ...notes,
    ...section(
      "By connection",
      ["id", ...SIZES, ...BUCKET, "name"],
      4,
      connections,
      (row) => [
        String(row.id),
        grouped(row.items),
        byteSize(row.bytes),
        row.counted.messages > 0 ? share(row.counted.bytes) : `in ${row.other_leg}`,
        ...(several ? [row.bucket ?? "(not seen)"] : []),
        row.name ?? `${row.client} to ${row.server}`,
      ],
      [
        repeats && "The two legs of a replication carry the same messages, which count once.",
        counting.length > 1 && "A change sent to several consumers counts once for each.",
      ]
        .filter(Boolean)
        .join(" "),
    ),
    ...section("By bucket", [...SIZES, "bucket"], 3, several ? buckets : [], (row) => [...sizes(row), bucketName(row)]),
    ...section("By message", ["count", "bytes", "share", "message"], 3, stats.messages, (row) => [
      ...sizes({ items: row.messages, bytes: row.bytes }),
      row.name,
    ]),
    ...section(
      "By collection",
      [...SIZES, ...BUCKET, "collection"],
      3,
      stats.collections,
      (row) => [...sizes(row, row.bytes_error), ...place(row)],
      !!collectionError &&
        `Approximate: there were too many collections to keep. A collection that is marked >= or is not listed may have had up to ${byteSize(collectionError)} more.`,
    ),
    ...section("By vBucket", [...SIZES, "vBucket", ...BUCKET], 4, stats.vbuckets, (row) => [
      ...sizes(row),
      String(row.vbucket),
      ...bucket(row),
    ]),
    ...section(
      "Hottest keys",
      ["items", "bytes", ...BUCKET, "collection", "key"],
      2,
      stats.hottest_keys,
      (row) => [...sizes(row, row.items_error).slice(0, 2), ...place(row), row.key],
      !!keyError &&
        `Approximate: there were too many keys to keep${(stats.hottest_keys[0]?.items ?? 0) <= keyError ? ", and no key is clearly the busiest" : ""}. A key that is marked >= or is not listed may have had up to ${counted(keyError, "more item")}.`,
    ),
    ...section(
      "Largest values",
      ["as sent", "frame", ...BUCKET, "collection", "key"],
      2,
      stats.largest_values,
      (row) => [`${row.compressed ? "*" : ""}${byteSize(row.value_bytes)}`, String(row.frame), ...place(row), row.key],
      stats.largest_values.some(({ compressed }) => compressed) && "* compressed",
    ),
  ];
}
