// The stream requests that a node refuses before it looks at the vBucket's history.
import { OpenFlag, Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import { type Fields, listOf, textOf } from "../../../dissectors/schema.ts";
import type { StreamRequest } from "../../analysis/model/stream.ts";
import { rangeFault } from "../../analysis/rules/requests.ts";
import type { Manifest } from "../cluster/manifest.ts";
import type { Terms } from "./terms.ts";

/** A request's JSON must have one of these. */
const OPTIONS = ["uid", "sid", "scope", "collections", "purge_seqno", "cts"];

/** For a request that does not fit its layout. */
export const malformedStatus = ({ name, fields }: Dissection): number =>
  name === "stream_request" && fields.sid === 0 ? Status.invalid_stream_id : Status.invalid;

/** The status with which to refuse, or null. `options` is the request's JSON. */
export function refusal(request: StreamRequest, options: Fields | null, terms: Terms): number | null {
  if (terms.openFlags === null) return Status.invalid;
  if (options && !(terms.has("collections") && OPTIONS.some((key) => key in options))) return Status.invalid;
  if (terms.enabled("enable_stream_id") !== (request.streamId !== 0)) return Status.invalid_stream_id;
  return rangeFault(request) ? Status.range_error : null;
}

/** What a real node refuses too, but released commands serve. */
export function strictRefusal(
  options: Fields,
  terms: Terms,
  manifest: Manifest,
): { status: number; what: string } | null {
  if (terms.noopMs === null && (terms.flag(OpenFlag.xattrs) || terms.has("collections")))
    return {
      status: Status.not_supported,
      what: "A client asked for a stream with xattrs or collections, but has not set the control enable_noop",
    };
  const filters = [
    ["scope", "scope" in options ? [options.scope] : [], manifest.scopes, Status.unknown_scope],
    ["collection", listOf(options.collections), manifest.collections, Status.unknown_collection],
  ] as const;
  for (const [noun, asked, known, status] of filters) {
    const id = asked.map((text) => Number.parseInt(textOf(text), 16)).find((each) => !known.has(each));
    if (id !== undefined)
      return {
        status,
        what: `A client asked for a stream of ${noun} 0x${id.toString(16)}, which the bucket does not have`,
      };
  }
  return null;
}
