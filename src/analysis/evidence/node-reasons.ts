// The reason that a node's own log gives for something that happened.
import { HANG_UPS, STREAM_FAILURES } from "../../wire/node-statements.ts";
import type { Connection } from "../model/connection.ts";
import type { Model } from "../model/model.ts";
import type { RefusedRequest } from "../model/refusal.ts";
import type { Stream } from "../model/stream.ts";
import type { Witnessed } from "../model/testimony.ts";
import { loggedHostOf } from "./log-advice.ts";

/** A line and its frame are this close, once the clocks agree. A full window can hold a Stream End back for longer. */
const LINE_TO_FRAME = 5e6;
/** A node that comes back later than this may have been stopped and started again in between. */
const DOWN_FOR = 600e6;

const legsOf = (connection: Connection): Connection[] =>
  connection.peer ? [connection, connection.peer] : [connection];

const onNode = (connection: Connection, { said }: Witnessed): boolean => said.node === loggedHostOf(connection);

/** A connection closes once, so the first reason on either leg is the one. */
export const reasonForClose = (connection: Connection): Witnessed | undefined =>
  legsOf(connection)
    .flatMap(({ testimony }) => testimony.about(HANG_UPS))
    .sort((a, b) => a.said.time - b.said.time)[0];

export const reasonForEnd = ({ connection, vbucket, startTime, endTime }: Stream): Witnessed | undefined =>
  legsOf(connection)
    .flatMap(({ testimony }) => testimony.about(STREAM_FAILURES, vbucket))
    .findLast(
      ({ said }) => endTime !== null && said.time > startTime - LINE_TO_FRAME && said.time < endTime + LINE_TO_FRAME,
    );

export const reasonForRollback = ({ connection, request }: RefusedRequest): Witnessed | undefined =>
  legsOf(connection)
    .flatMap(({ testimony }) => testimony.about(["rollback"], request.vbucket))
    .find(({ said }) => said.figures.start === String(request.start) && said.figures.uuid === String(request.uuid));

/** The start after a crash at which the vBucket's history was cut at the very seqno of the rollback. */
export const crashBehind = (
  model: Model,
  { connection, request, rollbackTo, time }: RefusedRequest,
): Witnessed | undefined =>
  model.testimony
    .about(["unclean-start"], request.vbucket)
    .findLast(
      (start) => onNode(connection, start) && start.said.time < time && start.said.figures.seqno === String(rollbackTo),
    );

/** Why a node let go of all its connections at a time: it was shut down just before, or next started after a crash. */
export function reasonForOutage(model: Model, connection: Connection, time: number): Witnessed | undefined {
  return model.testimony.about(["shutdown", "unclean-start"]).find((each) => {
    const after = each.said.time - time;
    const fits = each.said.about === "shutdown" ? Math.abs(after) < LINE_TO_FRAME : after > 0 && after < DOWN_FOR;
    return fits && onNode(connection, each);
  });
}
