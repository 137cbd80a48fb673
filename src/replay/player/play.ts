// Chooses which recorded connections to play to a node, and refuses what would change it unasked.
import { setTimeout as sleep } from "node:timers/promises";
import { StreamFlag } from "../../../dissectors/codes.ts";
import { readU32 } from "../../../dissectors/integers.ts";
import type { Connection } from "../../analysis/model/connection.ts";
import { UserError } from "../../base/errors.ts";
import type { RecordedFrame } from "../recorded-frames.ts";
import type { RecordedSession } from "../recorded-session.ts";
import type { Played } from "./answers.ts";
import { playAsConsumer } from "./as-consumer.ts";
import { ProducerPlayer } from "./as-producer.ts";
import { Divergence, NodeLink, type NodeOptions } from "./node-link.ts";

interface PlayOptions extends NodeOptions {
  as: "consumer" | "producer";
  connection?: number;
  allowWrites?: boolean;
}

/** A node applies and stores items in the background, so it may fail a moment after it has answered. */
const AFTERMATH_MS = 1000;

const asksForTakeover = ({ frame, message }: RecordedFrame): boolean =>
  message?.name === "stream_request" &&
  !frame.isResponse &&
  (readU32(frame.bytes, frame.extrasAt) & StreamFlag.takeover) !== 0;

function chooseConnections({ analysis }: RecordedSession, options: PlayOptions): Connection[] {
  const opened = analysis.connections.filter(
    ({ id, handshake }) => handshake.openFlags !== null && id === (options.connection ?? id),
  );
  if (opened.length === 0) {
    const subject =
      options.connection === undefined
        ? "the input holds no DCP connection"
        : `connection ${options.connection} is not a DCP connection`;
    throw new UserError(`${subject} with its Open message in the input, so there is nothing to play`);
  }
  let chosen = opened.filter(({ producer }) => producer === "server");
  if (options.as === "producer") {
    // The consumer leg shows what the destination really received. One connection is enough: a second would ask for the same vBuckets.
    const withStreams = opened.filter(({ streams }) => streams.size > 0);
    const best =
      withStreams.find(({ producer }) => producer === "client") ??
      withStreams.find(({ isReplication }) => isReplication) ??
      withStreams[0];
    if (best && !best.coverage.intact)
      throw new UserError(
        `connection ${best.id} lost bytes in the capture, so playing it would leave the node without some items`,
      );
    chosen = best ? [best] : [];
  }
  if (chosen.length === 0) throw new UserError(`the input holds no connection that can be played as the ${options.as}`);
  return chosen;
}

async function answersAfresh(options: PlayOptions): Promise<boolean> {
  const link = await NodeLink.connect(options).catch(() => null);
  return link?.answers("kv_noop").finally(() => link.close()) ?? false;
}

/** Most messages get no reply, so a node that has died can look like one that took them all. */
async function requireAnswer(link: NodeLink, recorded: Connection, lastFrame: number, options: PlayOptions) {
  if (await link.answers(options.as === "producer" ? "noop" : "kv_noop")) return;
  const nodeSide = options.as === "producer" ? recorded.consumer : recorded.producer;
  const closedAsRecorded =
    link.closed && recorded.hungUp && nodeSide === "server" && recorded.closed?.from === nodeSide;
  if (closedAsRecorded && (await answersAfresh(options))) return;
  throw new Divergence(
    lastFrame,
    `the node no longer answered at the end: ${link.silence}. Check that it is still running`,
  );
}

export async function playToNode(
  session: RecordedSession,
  options: PlayOptions,
): Promise<Played & { connections: number[] }> {
  const connections = chooseConnections(session, options);
  const framesOf = (connection: Connection): RecordedFrame[] => [...(session.frames.get(connection) ?? [])];
  if (!options.allowWrites && options.as === "producer")
    throw new UserError(
      "playing as the producer changes the node's data and vBucket states; give --allow-writes to do so",
    );
  if (!options.allowWrites && connections.some((connection) => framesOf(connection).some(asksForTakeover))) {
    throw new UserError(
      "the recorded consumer asks for a takeover, which would leave the node's vBucket dead; give --allow-writes to do so",
    );
  }
  const played: Played = { requests: 0, items: 0, differences: [] };
  for (const connection of connections) {
    const link = await NodeLink.connect(options);
    const frames = framesOf(connection);
    const finish = async (): Promise<void> => {
      const lastFrame = frames.at(-1)?.number ?? 0;
      await requireAnswer(link, connection, lastFrame, options);
      if (connection !== connections.at(-1) || played.differences.length > 0) return;
      await sleep(AFTERMATH_MS);
      await requireAnswer(link, connection, lastFrame, options);
    };
    try {
      if (options.as === "producer") await new ProducerPlayer(link, connection, frames, played).play(finish);
      else await playAsConsumer(link, connection, frames, played).then(finish);
    } catch (error) {
      if (!(error instanceof Divergence)) throw error;
      played.differences.push({ frame: error.frame, text: error.message });
      break;
    } finally {
      link.close();
    }
  }
  played.differences.sort((a, b) => a.frame - b.frame);
  return { ...played, connections: connections.map(({ id }) => id) };
}
