// The table of waits, and the one mechanism that reads it.
import type { Connection } from "../../model/connection.ts";
import type { Model } from "../../model/model.ts";
import type { Wait, WaitKind, WaitOf } from "../../model/wait.ts";
import { NOTABLE_WAIT } from "../../rules/thresholds.ts";
import { acknowledgementRow, noopRow, windowRow } from "./consumer-debts.ts";
import { livenessRow } from "./liveness.ts";
import { lostStreamRow } from "./lost-streams.ts";
import { replyRow } from "./replies.ts";
import type { WaitRow } from "./row.ts";
import { endRow, itemRow } from "./stream-debts.ts";
import { takeoverRow } from "./takeover-steps.ts";
import { flowingSince, tcpRow } from "./tcp.ts";

type AnyRow = { [Kind in WaitKind]: WaitRow<Kind> }[WaitKind];

const ROWS: AnyRow[] = [
  replyRow,
  livenessRow,
  noopRow,
  windowRow,
  itemRow,
  endRow,
  lostStreamRow,
  acknowledgementRow,
  takeoverRow,
  tcpRow,
];

function readRow<Kind extends WaitKind>(
  row: WaitRow<Kind>,
  connection: Connection,
  model: Model,
  now: number,
): WaitOf<Kind>[] {
  // What would have settled a debt may be out of view, or among lost bytes.
  const debts = row
    .find(connection, model, now)
    .filter(({ debtor, since }) => connection.hears(debtor) && connection.coverage.lastLoss <= since)
    // No end can pay while its bytes cannot get through; that is a wait of its own.
    .filter(({ debtor }) => row.kind === "tcp" || row.kind === "stream" || flowingSince(connection, debtor) <= now);
  if (debts.length === 0) return [];
  const { peer } = connection;
  const relayed = peer && debts.some(({ debtor }) => debtor === "client");
  const owedOnOtherLeg = new Set(
    relayed ? row.find(peer, model, now).flatMap(({ key, debtor }) => (debtor === "server" ? [key] : [])) : [],
  );

  return debts.map((debt): WaitOf<Kind> => {
    let blame: WaitOf<Kind>["blame"] = "debtor";
    if (debt.debtor === "client" && connection.isReplication) {
      const bothLegs = peer?.heardBoth && peer.coverage.lastLoss <= debt.since && peer.open.time <= debt.since;
      const beganThere = owedOnOtherLeg.has(debt.key) || (peer?.hungUp && row.remembered);
      blame = beganThere ? "other-leg" : bothLegs ? "relay" : "relay-or-debtor";
    }
    // The relay may have taken a request and not passed it on.
    if (!connection.shows.legs) blame = "relay-or-debtor";
    const until = debt.until ?? connection.until(now);
    // Listing a thousand vBuckets is not worth it for a wait that has only just begun.
    const vbuckets =
      debt.vbuckets ?? (until - debt.since < NOTABLE_WAIT ? [] : connection.openStreams.map(({ vbucket }) => vbucket));
    // A capture's waits stay open where a log outlasts it.
    const viewEnds = connection.shows.data ? Math.min(now, connection.coverage.viewEnds) : now;
    return {
      ...debt,
      kind: row.kind,
      connection,
      until,
      outcome: until < viewEnds ? "closed" : "open",
      blame,
      vbuckets,
    };
  });
}

/** The waits on a connection as of `now`, of the kinds that are remembered or of the others. */
export function waitsOn(connection: Connection, model: Model, now: number, remembered: boolean): Wait[] {
  if (connection.encrypted || connection.dialect === "upr-draft") return [];
  const read = <Kind extends WaitKind>(row: WaitRow<Kind>) => readRow(row, connection, model, now);
  // The checker cannot follow a kind through a list of rows.
  return ROWS.flatMap((row) =>
    row.remembered === remembered && connection.shows[row.needs ?? "data"]
      ? (read(row as WaitRow<WaitKind>) as Wait[])
      : [],
  );
}
