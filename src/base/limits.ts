// What an input or a peer may make us hold. docs/limits.md lists every limit.

const MiB = 1024 * 1024;

export const MAX_PACKET_BYTES = 16 * MiB;
export const MAX_RECORDED_EVENT_BYTES = 16 * MiB;
export const MAX_HELD_BYTES_PER_DIRECTION = 16 * MiB;
export const MAX_HELD_BYTES = 32 * MiB;
export const MAX_OPEN_CONNECTIONS = 10_000;
/** How many segments back the copy of one under translated addresses is looked for. */
export const NAT_RECENT_SEGMENTS = 256;
/** Packets remembered, over all captures, to compare their clocks. */
export const CLOCK_SAMPLES = 131_072;
/** Connections outlined to match a capture with its recording. */
export const MAX_MATCHED_CONNECTIONS = 100_000;
/** Memory for the events that the reading thread has found and the main thread has not yet used. */
export const MAX_READ_AHEAD_BYTES = 16 * MiB;
export const MAX_FOLDER_FILES = 1000;
export const MAX_FILTER_DEPTH = 64;
/** Node fires a longer timer at once. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

/** Bytes waiting for a slow disk before the proxy stops reading. */
export const MAX_WRITE_BACKLOG_BYTES = 16 * MiB;
/** How long a disk may take nothing before the proxy stops waiting for it. */
export const DISK_STALL_MS = 2000;
/** In a gap of the recording. Past this, even the opening of a connection is not kept. */
export const MAX_GAP_BACKLOG_BYTES = 2 * MAX_WRITE_BACKLOG_BYTES;
/** Small writes are gathered for this long, which is also the most that a killed process loses. */
export const WRITE_GATHER_MS = 100;
/** Bytes forwarded and not yet analysed before the proxy stops reading. */
export const MAX_UNANALYSED_BYTES = 16 * MiB;
/** How long the main thread may then take nothing before the proxy stops waiting for it. */
export const ANALYSIS_STALL_MS = 2000;
/** Opens, closes and sizes kept while it is stuck. They are small, and this many take some 20 MB. */
export const MAX_GAP_EVENTS = 100_000;
/** Output of a live session that waits for its reader before more is skipped. */
export const MAX_UNREAD_OUTPUT_BYTES = MiB / 4;
/** After a request to stop, a reader that takes nothing for this long is left behind. */
export const READER_STALL_MS = 2000;
/** Bytes waiting behind a fault before the proxy stops reading. */
export const MAX_DELAYED_BYTES = 4 * MiB;
export const MAX_CLUSTER_LISTENERS = 256;

/**
 * The handshakes that a rotated part repeats. Those of one connection make one event, which a reader must be able to
 * hold. A stream takes some 150 bytes, so `totalBytes` is 100 consumers of 1,024 vBuckets.
 */
export const HANDSHAKE_LIMITS = { connectionBytes: 4 * MiB, totalBytes: 16 * MiB };

/** A recorded silence is played at its length, and the connector under test can get no further meanwhile. */
export const MAX_TEST_SILENCE_MS = 60_000;
/** Room for the usual windows of 10 to 20 MiB. More would take a sound connector too long. */
export const MAX_TEST_BACKFILL_BYTES = 32 * MiB;
/** The largest document, were every byte of it escaped. */
export const MAX_TEST_LINE_BYTES = 128 * MiB;
/** Room for the largest document, as JSON in JSON. */
export const MAX_HTTP_BODY_BYTES = 64 * MiB;

/** Room for the largest frame as spaced hex, and half of the longest string that V8 can hold. */
export const MAX_PASTE_BYTES = 256 * MiB;
export const MAX_KEY_LOG_BYTES = 64 * MiB;
export const MAX_TLS_SECRETS = 500_000;
/** Bytes of a TLS connection before its first plain text. */
export const MAX_TLS_HANDSHAKE_BYTES = MiB / 4;
export const MAX_TLS_LOST_RECORDS = 16_384;
export const MAX_TLS_LOST_KEY_UPDATES = 2;
/** Attempts to open a record, in a row, that may fail. */
export const MAX_TLS_TRIALS = 100_000;

/** About 1,000 consumers of 1,024 vBuckets, all in one view. */
export const MAX_OPEN_STREAMS = 1_000_000;
/** Of the heap that is free when an analysis begins. V8 needs slack, and the model grows between two looks. */
export const ANALYSIS_HEAP_SHARE = 0.75;
export const MAX_PENDING_REQUESTS = 8192;
export const MAX_OPEN_PREPARES = 65_536;
/** Keys remembered, over all streams, by the opt-in check for a key repeated in a snapshot. */
export const MAX_REMEMBERED_KEYS = 500_000;
export const MAX_FINDINGS = 2000;
/** Distinct refused or rolled-back requests that can still be made good. */
export const MAX_REFUSED_REQUESTS = 20_000;
/** On one connection; later ones are told apart by their kind alone. */
export const MAX_REFUSED_MESSAGES = 4096;
/** Unacknowledged messages on one connection whose sizes are kept, to see how the consumer counts them. */
export const MAX_AUDITED_MESSAGES = 131_072;
/** Entries in the journal of one connection, and in that of the dials and maps. */
export const MAX_JOURNAL_ENTRIES = 128;
export const MAX_SHARED_JOURNAL_ENTRIES = 4096;
/** Pairs of a request and a vBucket whose polled seqnos one connection follows. */
export const MAX_POLLS = 8192;
export const MAX_SETTLED_WAITS = 10_000;
/** Of one direction of a connection. One that breaks more often than this is told by its latest outages. */
export const MAX_OUTAGES = 64;
/** From a node's log, about one connection. Room for a statement about every vBucket, several times over. */
export const MAX_STATEMENTS = 4096;

/** Of the cluster manager's log. `replications` are those open on one node. */
export const LOG_LIMITS = { lineBytes: 4096, frameBytes: MiB, preambleBytes: 64 * MiB, replications: 2048, nodes: 256 };

/**
 * Of a support bundle, which holds some hundreds of `entries` and two `logs`. Logs shrink some 10 to 50 times, and a zip
 * bomb 1,000 times or more. `expansion` is asked only of logs above `harmlessBytes`, which take about a minute to read.
 */
export const BUNDLE_LIMITS = { entries: 20_000, logs: 32, expansion: 200, harmlessBytes: 2048 * MiB };

/** What `stats` keeps. `keys` and `collections` are powers of two. */
export const STATS_LIMITS = { keys: 32_768, keyBytes: 256, collections: 16_384, names: 65_536, top: 1000 };

/** What a live session keeps of things that are over. Totals stay exact. */
export const LIVE_HISTORY = {
  frameBytes: 32 * MiB,
  frameRuns: 200_000,
  snapshots: 200_000,
  streams: 20_000,
  connections: 1000,
  takeovers: 4096,
  /** Lines of a node's log on closed connections. One that streamed every vBucket holds megabytes. */
  loggedLines: 60_000,
};

/** How long after a segment its copy under translated addresses may come. */
export const NAT_COPY_MICROS = 1e6;
/** Requests that the proxy's made-up reply waits for. No client pipelines nearly so many. */
export const MAX_REPLY_TURNS = 65_536;
/** For each of a TCP connect and a TLS handshake. */
export const CONNECT_TIMEOUT_MS = 10_000;

/**
 * What the HTML page shows. Each of its lists also has a budget of bytes, and the budgets add up to less than `bytes`,
 * so that the page can be attached to a ticket.
 */
export const PAGE_LIMITS = {
  bytes: 2e6,
  findings: 200,
  storyLines: 300,
  consumers: 100,
  moves: 100,
  movesWithLanes: 8,
  timelines: 200,
  feeds: 16,
  textLength: 2000,
};
