// A node's own words for why it refused something.
import { type Fields, isFields, textOf } from "../../dissectors/schema.ts";
import { objectAt } from "./cluster-map.ts";

const MAX_CONTEXT = 200;

/** Empty where they were blanked, as after a login. */
export const errorContext = ({ error }: Fields): string =>
  (isFields(error) ? textOf(objectAt(error, "error").context) : textOf(error))
    .slice(0, MAX_CONTEXT)
    .replace(/^\*+$/, "");
