// Chooses which recorded connections to play to a node, and refuses what would change it unasked.
import { StreamFlag } from "../../../dissectors/codes.ts";
import { u32 } from "../../../dissectors/integers.ts";
import type { Connection } from "../../analysis/model/connection.ts";
import { UserError } from "../../base/errors.ts";
import type { RecordedFrame } from "../frame-store.ts";
import type { RecordedSession } from "../recorded-session.ts";
import type { Played } from "./answers.ts";
import { playAsConsumer } from "./as-consumer.ts";
import { playAsProducer } from "./as-producer.ts";
import { Divergence, NodeLink, type NodeOptions } from "./node-link.ts";

export interface PlayOptions extends NodeOptions {
  as: "consumer" | "producer";
  connection?: number;
  allowWrites?: boolean;
}

const asksForTakeover = ({ frame, message }: RecordedFrame): boolean =>
  message?.name === "stream_request" &&
  !frame.isResponse &&
  (u32(frame.bytes, frame.extrasAt) & StreamFlag.takeover) !== 0;

function chooseConnections({ analysis }: RecordedSession, options: PlayOptions): Connection[] {
  const opened = analysis.connections.filter(
    ({ id, openFlags }) => openFlags !== null && id === (options.connection ?? id),
  );
  if (opened.length === 0) {
    const subject =
      options.connection === undefined
        ? "the input holds no DCP connection"
        : `connection ${options.connection} is not a DCP connection`;
    throw new UserError(`${subject} with its Open in view, so there is nothing to play`);
  }
  let chosen = opened.filter(({ producer }) => producer === "server");
  if (options.as === "producer") {
    // The consumer leg shows what the destination really received. One connection is enough: a second would ask for the same vBuckets.
    const withStreams = opened.filter(({ streams }) => streams.size > 0);
    const best =
      withStreams.find(({ producer }) => producer === "client") ??
      withStreams.find(({ isReplication }) => isReplication) ??
      withStreams[0];
    if (best && !best.intact)
      throw new UserError(
        `connection ${best.id} lost bytes in the capture, so playing it would leave the node without some items`,
      );
    chosen = best ? [best] : [];
  }
  if (chosen.length === 0) throw new UserError(`the input holds no connection that can be played as the ${options.as}`);
  return chosen;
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
    try {
      await (options.as === "consumer" ? playAsConsumer : playAsProducer)(
        link,
        connection,
        framesOf(connection),
        played,
      );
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
