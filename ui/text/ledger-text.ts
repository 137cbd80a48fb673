// A consumer's ledger in a few words, for the tables of consumers.
import type { Report } from "../../src/analysis/report.ts";
import { counted, ranges } from "../../src/base/words.ts";

type Account = Report["consumers"][number]["ledger"][number];
type Range = Account["repeated"][number];

/** The JSON has the rest. */
const VBUCKETS_NAMED = 3;
const RANGES_NAMED = 2;

const ENTRIES = [
  ["skipped", "red", ({ skipped }: Account) => skipped.filter(({ certain, partly }) => certain && !partly)],
  ["skipped some of", "red", ({ skipped }: Account) => skipped.filter(({ certain, partly }) => certain && partly)],
  ["perhaps skipped", "orange", ({ skipped }: Account) => skipped.filter(({ certain }) => !certain)],
  ["was sent again", "orange", ({ repeated }: Account) => repeated],
  ["left to its group", "blue", (account: Account) => account.read_by_others],
] as const;

function rangesText(all: Range[]): string {
  const texts = [...new Set(all.map(({ from, to }) => (from === to ? to : `${from}-${to}`)))];
  return [...texts.slice(0, RANGES_NAMED), ...(texts.length > RANGES_NAMED ? ["…"] : [])].join(", ");
}

/** One for each kind of entry that it has, gravest first. */
export function ledgerEntries(ledger: Account[]) {
  return ENTRIES.flatMap(([verb, colour, rangesOf]) => {
    const own = ledger.filter((account) => rangesOf(account).length > 0);
    if (own.length === 0) return [];
    const total = own.flatMap(rangesOf).reduce((sum, { from, to }) => sum + BigInt(to) - BigInt(from) + 1n, 0n);
    const named = own
      .slice(0, VBUCKETS_NAMED)
      .map((account) => `${rangesText(rangesOf(account))} of vBucket ${account.vbucket}`);
    const rest = own.slice(VBUCKETS_NAMED).map(({ vbucket }) => vbucket);
    const where = [
      ...named,
      ...(rest.length > 0 ? [`more in ${rest.length > 1 ? "vBuckets" : "vBucket"} ${ranges(rest, 4)}`] : []),
    ].join("; ");
    return { colour, brief: `${verb} ${counted(Number(total), "seqno")}`, where };
  });
}
