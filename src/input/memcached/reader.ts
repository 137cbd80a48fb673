// Reads one file of the data service's log, and keeps only what bears on DCP.
import { isLoopback, splitAddress } from "../../wire/address.ts";
import { LineReader, type TextFormat } from "../format-reader.ts";
import { detached, parseStamp } from "../log/entries.ts";
import { NodeLogJoiner } from "./joiner.ts";
import { ANY_PHRASE, type Gist, gistOf } from "./phrases.ts";
import { type Ends, endsIn, HEAD, type NodeLogLine, splitLine } from "./shapes.ts";

export interface NodeLogEntry extends Omit<NodeLogLine, "text" | "json">, Gist {
  type: "node-line";
  time: number;
  /** The host of the file's node. It is empty if the file's first entries do not give it. */
  node: string;
  ends: Ends | null;
}

/** No line names its node, so this many entries wait for one that gives it away. */
const ENTRIES_HELD = 2048;
/** Other programs write such time stamps and levels too. */
const ONLY_MEMCACHED = /eq_dcpq:|"conn_id":|Opening logfile: |Couchbase version |VBucket::|^\d+: (?:HELO|DCP|Client) /;
const ROUTE = /^replication:[^@]*@(.+?)->[^@]*@(\[[^\]]+\]|[^:]+)/;

export const dataServiceLog: TextFormat<NodeLogEntry> = {
  ownsLine: (line) => HEAD.test(line) && ONLY_MEMCACHED.test(line.replace(HEAD, "")),
  reader: (emit, host) => new NodeLogReader(emit, host),
  joiner: (emit, nextId) => new NodeLogJoiner(emit, nextId),
};

function hostIn({ dcp, ends }: NodeLogEntry): string {
  const host = ends && splitAddress(ends.server).host;
  return host && !isLoopback(host) ? host : (ROUTE.exec(dcp?.name ?? "")?.[dcp?.produces ? 1 : 2] ?? "");
}

const NOTHING = { id: null, bucket: null, dcp: null, vbucket: null, ends: null, words: "", detail: "", figures: {} };

export class NodeLogReader extends LineReader {
  private node = "";
  private held: NodeLogEntry[] | null = [];
  private stamp = "";

  constructor(
    private readonly emit: (entry: NodeLogEntry) => void,
    private readonly host = "",
  ) {
    super();
  }

  line(line: string, last: boolean): void {
    const [head, stamp] = HEAD.exec(line) ?? [];
    if (head && stamp) {
      this.stamp = stamp;
      if (ANY_PHRASE.test(line)) this.read(detached(line.slice(head.length)));
    }
    if (!last) return;
    this.say({ ...NOTHING, about: "last-line" });
    this.release();
  }

  private read(message: string): void {
    const line = splitLine(message);
    const gist = gistOf(line);
    if (!gist) return;
    const { id, bucket, dcp, vbucket, text, json } = line;
    const described = gist.about === "open" || text.startsWith("Removing connection");
    this.say({ id, bucket, dcp, vbucket, ends: described ? endsIn(json || text) : null, ...gist });
  }

  private say(said: Omit<NodeLogEntry, "type" | "time" | "node">): void {
    const time = parseStamp(this.stamp);
    if (time === null) return;
    const entry: NodeLogEntry = { type: "node-line", time, node: this.node, ...said };
    if (!this.held) {
      this.emit(entry);
      return;
    }
    this.node = hostIn(entry);
    if (this.held.push(entry) >= ENTRIES_HELD || this.node) this.release();
  }

  private release(): void {
    this.node ||= this.host;
    const { held, node } = this;
    this.held = null;
    for (const entry of held ?? []) this.emit({ ...entry, node });
  }
}
