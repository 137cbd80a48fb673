// Mutates our own captures and feeds them to each parser that we wrote. A refusal with a clear error is
// fine; any other exception is a find.

import { readdirSync, readFileSync } from "node:fs";
import { dissectTree } from "../../dissectors/dissect.ts";
import { HexError, parseHex } from "../../dissectors/hex-text.ts";
import { Analysis } from "../../src/analysis/analysis.ts";
import { buildReport } from "../../src/analysis/report.ts";
import { UserError } from "../../src/base/errors.ts";
import { compileFilter } from "../../src/filter/filter.ts";
import { PcapReader } from "../../src/input/capture/pcap-reader.ts";
import { PcapngReader } from "../../src/input/capture/pcapng-reader.ts";
import { Reassembler } from "../../src/input/capture/reassembler.ts";
import { Damage } from "../../src/input/format-reader.ts";
import { LogJoiner } from "../../src/input/log/log-joiner.ts";
import { LogReader } from "../../src/input/log/log-reader.ts";
import { NodeLogJoiner } from "../../src/input/memcached/joiner.ts";
import { NodeLogReader } from "../../src/input/memcached/reader.ts";
import { readPaste } from "../../src/input/paste/read-paste.ts";
import { RecordingReader } from "../../src/input/recorded/reader.ts";
import { Decrypter } from "../../src/input/tls/decrypter.ts";
import { PcapngWriter } from "../../src/recording/pcapng-writer.ts";
import { Redactor } from "../../src/recording/privacy/redactor.ts";
import { Sanitiser } from "../../src/recording/privacy/sanitiser.ts";
import { mark } from "../../src/wire/events.ts";
import { frameJson } from "../../src/wire/frame-json.ts";
import { dissectLoose } from "../../src/wire/loose-frames.ts";
import { decodedFrame } from "../../ui/text/decoded-frame.ts";
import { frameSummary } from "../../ui/text/frame-summary.ts";
import { reportLines } from "../../ui/text/report-text.ts";
import { App } from "../../ui/tui/app.ts";
import { Session } from "../../ui/tui/session.ts";
import { ManagerLog } from "../helpers/manager-log.ts";
import { everyPhrase } from "../helpers/node-log.ts";
import { ethernet, ipv4, ipv6, pcap, segmentsIn, segmentsOf } from "../helpers/pcap.ts";
import { TUNNELS } from "../helpers/tunnels.ts";

const CAPTURES = ["takeover-aborted-late", "rollback", "collections", "durable-takeover", "client-gocbcore"].map(
  segmentsOf,
);
const FILTERS = [
  'name == "mutation" and vbucket in 0..63 and by_seqno > 0x10',
  'not (key contains "user" or status != rollback)',
  'failover_log.uuid in [1, 2..9] || xattrs.a == "\\""',
];
const HEX = [
  "0x80, 0x5b, 0x0",
  "00000000: 805e 0004 0000  .^....\n00000006: 0000",
  "0000  80 5e  |..|\n*\n0020  00\n0021",
  " 0| 0x80 | 0x76 ('v') |\n +--+\n 4| B5 |",
];
const EDGES = [0, 1, 2, 0x7f, 0x80, 0x81, 0xff, 0x08, 0x22, 0x56, 0x57, 0x5b];

/** xorshift32: the same seed gives the same case. */
function generator(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) || 1;
  const below = (limit) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * limit);
  };
  return { below, pick: (items) => items[below(items.length)] };
}

function mutated(source, { below, pick }, most = 12, resize = true) {
  let bytes = Buffer.from(source);
  for (let left = 1 + below(most); left > 0 && bytes.length > 0; left--) {
    const at = below(bytes.length);
    const kind = below(resize ? 8 : 6);
    if (kind < 2) bytes[at] ^= 1 << below(8);
    else if (kind < 5) bytes[at] = pick(EDGES);
    else if (kind < 6) bytes.fill(0xff, at, Math.min(bytes.length, at + 8));
    else bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(Math.max(0, at + below(80) - 40))]);
  }
  return bytes;
}

function inspect(dissection) {
  frameJson(dissection, 1);
  frameSummary(dissection);
  decodedFrame(dissection, 1, 80);
}

/** Everything downstream of a reader: the analysis, the report, redaction, the writer and the views. */
function consume(Reader, file, keylog?) {
  const session = new Session("fuzz", { checkKeys: true }, { live: false });
  const { analysis, store } = session;
  const writer = new PcapngWriter(() => {});
  const sanitiser = new Sanitiser((event) => writer.push(event), { redactor: new Redactor(Buffer.of(1)) });
  const plain = (event) => {
    analysis.push(event);
    sanitiser.push(event);
  };
  const decrypter = keylog && new Decrypter(plain);
  decrypter?.keys.add(keylog);
  const emit = decrypter ? (event) => decrypter.push(event) : plain;
  let id = 0;
  const reassembler = new Reassembler(emit, () => ++id);
  const reader = new Reader((record) =>
    record.type === "packet" ? reassembler.push(record) : record.type !== "header" && emit(record),
  );
  try {
    reader.push(file);
  } finally {
    reassembler.finish();
    emit(mark(analysis.lastTime, "end"));
    reportLines(JSON.parse(JSON.stringify(buildReport(analysis))), { width: 80, verbose: true });
    for (let number = 1; number <= analysis.frames; number++) {
      const dissection = dissectTree(store.get(number).frame, store.get(number).context);
      if (dissection.problems.length > 0) inspect(dissection);
    }
    const app = new App(
      session,
      () => [],
      () => 0,
    );
    for (const key of ["1", "enter", "2", "3", "4", "5", "6", "enter"]) {
      app.key(key);
      app.render({ width: 80, height: 24 });
    }
    store.log.close();
  }
}

const someOf = (segments, { below }, change, count = 20) => {
  const chosen = new Set(Array.from({ length: 1 + below(count) }, () => below(segments.length)));
  return segments.flatMap((segment, index) => (chosen.has(index) ? change(segment) : [segment]));
};

const PASTES = readdirSync("test/cases")
  .filter((name) => name.startsWith("paste-"))
  .map((name) => readFileSync(`test/cases/${name}`));

const LOG = new ManagerLog()
  .open()
  .stream(9)
  .takeover(1)
  .pending(2)
  .say(101, "Socket #Port<0.1> was closed.")
  .open()
  .takeover(2)
  .say(100, "Close stream for partition 9, opaque = 0x9")
  .say(5, 'Nuking DCP replicators for bucket "beer-sample":\n[{a}]\nDropped 3 messages').messages;

const wholeLog = (Reader, Joiner) =>
  class {
    constructor(emit) {
      let id = 0;
      this.joiner = new Joiner(emit, () => ++id);
    }

    push(file) {
      const reader = new Reader((entry) => this.joiner.push(entry, 0));
      reader.push(file);
      reader.finish();
      this.joiner.finish?.();
    }
  };

const NODE_LOG = [6, 7, 8].flatMap((release) => everyPhrase(release).lines);

function mutatedLog(log, random) {
  const { below, pick } = random;
  // Changing a digit for another reaches further than changing a byte does.
  const redigited = (text) => text.replace(/[\dA-F]/g, (digit) => (below(30) ? digit : pick([..."0123456789AF"])));
  const messages = someOf(log, random, (each) => pick([[], [each, pick(log)], [redigited(each)]]));
  return mutated(messages.join(""), random, 4);
}

export const TARGETS = {
  log: (random) => consume(wholeLog(LogReader, LogJoiner), mutatedLog(LOG, random)),
  nodeLog: (random) => consume(wholeLog(NodeLogReader, NodeLogJoiner), mutatedLog(NODE_LOG, random)),
  frame(random) {
    const { payload } = random.pick(random.pick(CAPTURES).filter((segment) => segment.payload.length > 0));
    for (const dissection of dissectLoose(mutated(payload, random, 4), {
      collections: random.pick([undefined, true, false]),
    }))
      inspect(dissection);
  },
  conversation: (random) =>
    consume(
      PcapReader,
      pcap(
        someOf(
          random.pick(CAPTURES),
          random,
          (each) => [{ ...each, payload: mutated(each.payload, random, 2, false) }],
          60,
        ),
      ),
    ),
  tcp(random) {
    const { below, pick } = random;
    const nudge = () => pick([0, 0, 1, -1, 24, -500, 2 ** 20, 2 ** 31]);
    const change = (each) =>
      Array.from({ length: below(3) }, () => ({
        ...each,
        seq: each.seq + nudge(),
        ack: each.ack + nudge(),
        flags: pick([each.flags, each.flags, below(32)]),
        time: each.time + pick([0, 0, 5e6, -5e6]),
      }));
    consume(PcapReader, pcap(someOf(pick(CAPTURES), random, change)));
  },
  links(random) {
    const [linkType, wrap] = random.pick([
      [1, (body) => ethernet(ipv4(body), "810000010800")],
      [101, (body) => ipv6(body)],
      [1, (body) => ethernet(ipv4(body), "884700000100")],
      ...Object.values(TUNNELS).map((tunnel) => [1, (body) => tunnel(ipv4(body))]),
    ]);
    consume(
      PcapReader,
      mutated(pcap(CAPTURES[0].slice(0, 60), { linkType, wrap }), random, 200, false).fill(
        pcap([], { linkType }),
        0,
        24,
      ),
    );
  },
  tls(random) {
    const name = `test/cases/${random.pick(["tls-12", "tls-13"])}`;
    const change = (each) => (random.below(3) ? [{ ...each, payload: mutated(each.payload, random, 6, false) }] : []);
    const keylog = readFileSync(`${name}.keylog`);
    const segments = someOf(segmentsIn(readFileSync(`${name}.pcap`)), random, change, 6);
    consume(PcapReader, pcap(segments), random.below(5) ? keylog : mutated(keylog, random, 3));
  },
  pcapng: (random) => consume(PcapngReader, mutated(readFileSync("captures/synthetic-upr-draft.pcapng"), random)),
  recording: (random) => consume(RecordingReader, mutated(readFileSync("test/fixtures/version-1.dcprec"), random, 3)),
  filter(random) {
    const filter = compileFilter(mutated(random.pick(FILTERS), random, 3).toString("latin1"));
    const analysis = new Analysis({}, { add: filter });
    new RecordingReader((record) => record.type !== "header" && analysis.push(record)).push(
      readFileSync("test/fixtures/version-1.dcprec"),
    );
  },
  paste: (random) => readPaste(mutated(random.pick(PASTES), random, 3).toString("latin1")),
  hex: (random) => parseHex(mutated(random.pick(HEX), random, 3).toString("latin1")),
};

export function runCase(target, seed) {
  try {
    TARGETS[target](generator(seed));
  } catch (error) {
    if (![UserError, Damage, HexError].some((kind) => error instanceof kind))
      throw new Error(`${target} failed on seed ${seed}`, { cause: error });
  }
}
