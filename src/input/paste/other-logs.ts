// Logs that hold no frames: whose they seem to be, and how to get evidence instead.

const SERVER_LINE =
  /T[\d:]{8}\.\d{6}(?:Z|[+-][\d:]{5}) (?:debug|info|notice|warning|error|critical) |"lvl": ?"|\beq_dcpq:|\[ns_server:\w+,/i;
/** A time of day, a level as loggers write it, or a line of a stack trace. */
const ANY_LOG_LINE =
  /(?<![\d:])[0-2]\d:[0-5]\d:[0-5]\d(?![\d:])|^\W?(?:DEBUG|INFO|WARN|WARNING|ERROR|FATAL)\b|\blevel"?[=:]|^\s*at [\w.$/]+\(|^goroutine \d/m;

export const isServerLog = (text: string): boolean => SERVER_LINE.test(text);

export const isLog = (text: string): boolean => ANY_LOG_LINE.test(text);

const GET_EVIDENCE =
  "To get evidence, run `dcpscope watch -i any --record FILE` on the connector's host while the trouble happens. It runs tcpdump. Then run `dcpscope report FILE`";

export const NOT_OUR_LOG = `It looks like a connector's own log, or another program's, which dcpscope does not read. ${GET_EVIDENCE}`;
