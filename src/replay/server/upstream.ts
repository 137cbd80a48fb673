import { randomBytes } from "node:crypto";
import type { Upstream } from "../../proxy/proxy.ts";
import type { RecordedSession } from "../recorded-session.ts";
import { Bucket } from "./bucket.ts";
import { type ProducerOptions, ReplayProducer } from "./producer.ts";

/** A recorded session as something for the proxy to forward to. */
export function replayUpstream(session: RecordedSession, options: Omit<ProducerOptions, "random">): Upstream {
  const bucket = new Bucket(session);
  return (reachedAt) => new ReplayProducer(bucket, reachedAt, { ...options, random: randomBytes });
}
