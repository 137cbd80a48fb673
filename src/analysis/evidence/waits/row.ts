// The shape of a row in the table of waits.

import type { Shows } from "../../../wire/sources.ts";
import type { Connection } from "../../model/connection.ts";
import type { Model } from "../../model/model.ts";
import type { Debt, WaitKind } from "../../model/wait.ts";

export interface WaitRow<Kind extends WaitKind> {
  kind: Kind;
  /** A wait that lasted too long is remembered after it is settled. Otherwise late is as good as on time. */
  remembered: boolean;
  /** What a source must show for the debt to be seen settled. The default is "data". */
  needs?: keyof Shows;
  /** What is owed on a connection. Debts that the view could not show to be settled are taken out afterwards. */
  find(connection: Connection, model: Model, now: number): Debt<Kind>[];
}

export const defineRow = <Kind extends WaitKind>(row: WaitRow<Kind>): WaitRow<Kind> => row;
