// The traffic of many consumers, each of which opens every vBucket of a bucket and is sent one item on each.
import { encodeFrame } from "../../dissectors/encode.ts";
import { LOG, NO_END } from "../../scripts/drivers/dialogue.ts";
import { RecordingWriter } from "../../src/recording/writer.ts";
import { scratch } from "./captures.ts";

export const VBUCKETS = 1024;

const forEachVbucket = (frames) =>
  Buffer.concat(Array.from({ length: VBUCKETS }, (_, vbucket) => frames({ vbucket, opaque: vbucket })).flat());

const REQUESTS = forEachVbucket((stream) =>
  encodeFrame("stream_request", { ...stream, fields: { end_seqno: NO_END } }),
);

export const requestsOf = (consumer) =>
  Buffer.concat([encodeFrame("open", { key: `consumer-${consumer}`, fields: { flags: 1 } }), REQUESTS]);

export const ANSWERS = Buffer.concat([
  encodeFrame("open", { status: 0 }),
  forEachVbucket((stream) => [
    encodeFrame("stream_request", { opaque: stream.opaque, status: 0, fields: { failover_log: LOG } }),
    encodeFrame("snapshot_marker", { ...stream, fields: { end_seqno: 1, flags: 1 } }),
    encodeFrame("mutation", { ...stream, key: "k", fields: { by_seqno: 1 } }),
  ]),
]);

export function* eventsOfConsumers(count) {
  for (let connection = 1; connection <= count; connection++) {
    const at = { time: 1.8e15 + connection * 1000, connection };
    const ends = { client: `10.0.1.${connection}:40000`, server: "10.0.0.1:11210" };
    yield { type: "open", ...at, ...ends, midstream: false, proxy: null };
    yield { type: "data", ...at, from: "client", bytes: requestsOf(connection) };
    yield { type: "data", ...at, from: "server", bytes: ANSWERS };
  }
}

export async function recordingOfConsumers(count) {
  const path = scratch("many.dcprec");
  const writer = new RecordingWriter({ path }, "session", 1.8e15);
  for (const event of eventsOfConsumers(count)) writer.push(event);
  await writer.close();
  return path;
}
