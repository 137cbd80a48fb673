// What each limit bounds, and what happens past it. A row names a constant of one of the two files of limits.

import { MOST_REPEATS } from "../src/replay/reenact/incidents.ts";
import { MOST_NODES } from "../src/replay/reenact/reenact.ts";

type LimitRow = [what: string, limit: string, past: string];

const ERROR = "An error";
const REACHED = "`limit-reached`";
const PROBLEM = "The frame is marked with a problem.";
const TLS_LOST = "`tls-encrypted`. The rest of the connection is not read.";
const STOPS =
  "The analysis stops with a message, and the exit code is 2. The report covers what came before, and is never Healthy. The proxy still forwards and records.";
const JOURNAL = "A repeated event is added to the last entry of its kind. Other events are only counted.";
const SETTLED = "The older half become findings, which later traffic no longer changes.";
const LIGHTER = "The half with the lowest counts is dropped. The output says how wrong a count can be.";
const BUNDLE = "An error. In a folder of inputs, `input-skipped`.";
const PAUSES = "The proxy stops reading until there is room.";
const OLDEST = "The oldest are dropped. Totals stay exact.";
const LEFT_OUT = "The page shows problems first, and says what it left out.";

// biome-ignore format: one row to a line
export const LIMIT_ROWS: Record<string, LimitRow[]> = {
  Frames: [
    ["A frame", "MAX_FRAME_BYTES", "`malformed-frame`. Reading resumes at the next frame. The proxy forwards the bytes."],
    ["A reply that carries a file (0xe3)", "MAX_FILE_BYTES", "`malformed-frame`. A smaller reply that exceeds the limit of a frame is counted at its header, and its file is skipped."],
    ["An inflated value", "MAX_INFLATED_BYTES", PROBLEM],
    ["Protocol JSON, such as a cluster map", "MAX_JSON_BYTES", `${PROBLEM} The analysis never parses documents.`],
    ["Depth of protocol JSON", "MAX_JSON_DEPTH", PROBLEM],
    ["Entries of one list", "MAX_LIST_ENTRIES", PROBLEM],
  ],
  "Captures and recordings": [
    ["A captured packet", "MAX_PACKET_BYTES", "`input-truncated`"],
    ["A recorded event", "MAX_RECORDED_EVENT_BYTES", "`input-truncated`"],
    ["Out-of-order bytes held for one direction", "MAX_HELD_BYTES_PER_DIRECTION", "`bytes-missing`"],
    ["Out-of-order bytes held in all", "MAX_HELD_BYTES", "`bytes-missing`"],
    ["Open connections", "MAX_OPEN_CONNECTIONS", "In a capture, dcpscope drops the connections that were silent longest, and reports `limit-reached`. The proxy refuses new connections, with a message."],
    ["Segments between a packet and its copy across NAT", "NAT_RECENT_SEGMENTS", "They count as two connections."],
    ["Time between a packet and its copy across NAT", "NAT_COPY_MICROS", "They count as two connections."],
    ["Packets sampled to compare clocks, over all inputs", "CLOCK_SAMPLES", "dcpscope samples fewer packets."],
    ["Connections matched between captures, recordings and logs", "MAX_MATCHED_CONNECTIONS", "Later ones count twice."],
    ["Events that the reading thread holds ready", "MAX_READ_AHEAD_BYTES", "The thread stops reading until there is room."],
    ["Files in a folder", "MAX_FOLDER_FILES", ERROR],
  ],
  TLS: [
    ["A key log", "MAX_KEY_LOG_BYTES", "An error. A file that `SSLKEYLOGFILE` names is ignored instead."],
    ["Secrets kept", "MAX_TLS_SECRETS", "The oldest are forgotten."],
    ["Bytes of a connection before its first decrypted data", "MAX_TLS_HANDSHAKE_BYTES", "`tls-encrypted`"],
    ["Records lost in a gap", "MAX_TLS_LOST_RECORDS", TLS_LOST],
    ["Key updates lost in a gap", "MAX_TLS_LOST_KEY_UPDATES", TLS_LOST],
    ["Failed attempts in a row to decrypt a record", "MAX_TLS_TRIALS", TLS_LOST],
  ],
  "Logs, bundles and pastes": [
    ["A line of a log", "LOG_LIMITS.lineBytes", "The rest of the line is skipped."],
    ["A frame in the manager's log", "LOG_LIMITS.frameBytes", "`bytes-missing`"],
    ["Text before the first line of a known log", "LOG_LIMITS.preambleBytes", ERROR],
    ["Open replications or DCP connections in one node's log", "LOG_LIMITS.replications", REACHED],
    ["Nodes in all logs", "LOG_LIMITS.nodes", REACHED],
    ["Lines of a node's log kept for one connection", "MAX_STATEMENTS", "Findings no longer quote the older half."],
    ["Files in a support bundle", "BUNDLE_LIMITS.entries", BUNDLE],
    ["Logs in a support bundle", "BUNDLE_LIMITS.logs", BUNDLE],
    ["Unpacked logs of a bundle that are always read", "BUNDLE_LIMITS.harmlessBytes", "The next limit applies."],
    ["Unpacked logs, as a multiple of the zip's size", "BUNDLE_LIMITS.expansion", `${BUNDLE} The file may be a zip bomb.`],
    ["Text pasted into `decode -`", "MAX_PASTE_BYTES", ERROR],
  ],
  "The analysis": [
    ["Open streams", "MAX_OPEN_STREAMS", STOPS],
    ["The analysis and its report, as a share of the heap that was free at the start", "ANALYSIS_HEAP_SHARE", STOPS],
    ["Unanswered requests on a connection", "MAX_PENDING_REQUESTS", "`limit-reached`. The oldest are forgotten."],
    ["Open prepares on a connection", "MAX_OPEN_PREPARES", REACHED],
    ["Keys remembered by `--check-keys`", "MAX_REMEMBERED_KEYS", REACHED],
    ["Events kept for the story, for one connection", "MAX_JOURNAL_ENTRIES", JOURNAL],
    ["Events kept for the story, for failed connections and new maps", "MAX_SHARED_JOURNAL_ENTRIES", JOURNAL],
    ["Outages of one direction of a connection", "MAX_OUTAGES", "The oldest are forgotten."],
    ["Polled vBuckets on a connection", "MAX_POLLS", "Further ones are not in the story."],
    ["Failed requests", "MAX_REFUSED_REQUESTS", SETTLED],
    ["Waits that lasted too long and have ended", "MAX_SETTLED_WAITS", SETTLED],
    ["Unacknowledged messages of a connection whose sizes are kept", "MAX_AUDITED_MESSAGES", "dcpscope does not say which bytes the consumer counts wrongly."],
    ["Distinct refused messages on a connection", "MAX_REFUSED_MESSAGES", "Later ones merge by message and status."],
    ["Distinct findings", "MAX_FINDINGS", "Later ones merge by code, whatever their cause."],
  ],
  "History of a live session or a log": [
    ["Frames", "LIVE_HISTORY.frameBytes", OLDEST],
    ["Runs of frames in the UI's index", "LIVE_HISTORY.frameRuns", OLDEST],
    ["Snapshots", "LIVE_HISTORY.snapshots", OLDEST],
    ["Streams that have ended", "LIVE_HISTORY.streams", OLDEST],
    ["Takeovers", "LIVE_HISTORY.takeovers", OLDEST],
    ["Closed connections", "LIVE_HISTORY.connections", OLDEST],
    ["Lines of a node's log about closed connections", "LIVE_HISTORY.loggedLines", "The oldest closed connections are dropped."],
  ],
  "The proxy and watch": [
    ["Listeners opened by `--cluster`", "MAX_CLUSTER_LISTENERS", "A message"],
    ["Bytes forwarded and not yet analysed", "MAX_UNANALYSED_BYTES", PAUSES],
    ["Time that the proxy waits for a stuck analysis, once that queue is full", "ANALYSIS_STALL_MS", "The analysis and the recording get a gap."],
    ["Events queued during a gap in the analysis", "MAX_GAP_EVENTS", "`limit-reached`. New connections are left out of the analysis and the recording."],
    ["Bytes waiting for the disk", "MAX_WRITE_BACKLOG_BYTES", `${PAUSES} Under \`watch\`, the kernel may drop packets.`],
    ["Time that dcpscope waits for a stuck disk", "DISK_STALL_MS", "The recording gets a gap when the queue for the disk is full."],
    ["Bytes queued during a gap in the recording", "MAX_GAP_BACKLOG_BYTES", "`limit-reached`. New connections are left out of the recording."],
    ["Time that small writes to a recording are collected", "WRITE_GATHER_MS", "They are written. SIGKILL loses about this much of the traffic."],
    ["Bytes that a `delay` or `stall` fault holds", "MAX_DELAYED_BYTES", PAUSES],
    ["Requests that a made-up reply waits for", "MAX_REPLY_TURNS", "The older half are no longer waited for."],
    ["Unread output of a live session", "MAX_UNREAD_OUTPUT_BYTES", "Findings and messages are skipped, with a line that says so."],
    ["Time that dcpscope waits for the reader of its output, after a stop signal", "READER_STALL_MS", "dcpscope exits without the rest of the output."],
    ["Time that the proxy waits for the node to accept a connection", "CONNECT_TIMEOUT_MS", "The proxy resets the client's connection."],
    ["Handshake of one connection that a rotated part repeats", "HANDSHAKE_LIMITS.connectionBytes", "Further frames are not repeated."],
    ["Handshakes of all connections that a rotated part repeats", "HANDSHAKE_LIMITS.totalBytes", "Further frames are not repeated."],
  ],
  "Replays and tests": [
    ["Frames held by `replay --listen` or `--to`", "The room in `$TMPDIR`", ERROR],
    ["Nodes of a re-enactment", String(MOST_NODES), "Further recorded nodes share them."],
    ["Repeats of one step of a re-enactment", String(MOST_REPEATS), "Later repeats are not played."],
    ["Extra time that `test --reenact` allows for recorded silences", "MAX_TEST_SILENCE_MS", "A longer input gives the connector no more time."],
    ["The backfill that `test` writes to fill a window", "MAX_TEST_BACKFILL_BYTES", "A larger window is not filled."],
    ["A line of a connector's output file", "MAX_TEST_LINE_BYTES", "The line is cut."],
    ["The body of an HTTP request to a simulated cluster", "MAX_HTTP_BODY_BYTES", "Status 413"],
  ],
  "Stats, filters and flags": [
    ["Keys counted by `stats`", "STATS_LIMITS.keys", LIGHTER],
    ["Collections counted by `stats`", "STATS_LIMITS.collections", LIGHTER],
    ["Bytes of a key that `stats` keeps", "STATS_LIMITS.keyBytes", "dcpscope compares longer keys by their start, length and hash."],
    ["Names of collections in `stats`", "STATS_LIMITS.names", "IDs are shown."],
    ["Rows of a table in `stats`", "STATS_LIMITS.top", ERROR],
    ["Nesting of a filter", "MAX_FILTER_DEPTH", ERROR],
    ["A duration in a flag or a fault rule", "MAX_TIMER_MS", ERROR],
  ],
  "The HTML page": [
    ["Size", "PAGE_LIMITS.bytes", LEFT_OUT],
    ["Findings", "PAGE_LIMITS.findings", LEFT_OUT],
    ["Lines of the story", "PAGE_LIMITS.storyLines", LEFT_OUT],
    ["Consumers", "PAGE_LIMITS.consumers", LEFT_OUT],
    ["Moves", "PAGE_LIMITS.moves", LEFT_OUT],
    ["Moves drawn with lanes", "PAGE_LIMITS.movesWithLanes", LEFT_OUT],
    ["Timelines", "PAGE_LIMITS.timelines", LEFT_OUT],
    ["Feeds", "PAGE_LIMITS.feeds", LEFT_OUT],
    ["Characters of one text", "PAGE_LIMITS.textLength", "The text is cut."],
  ],
};
