// Real captures of trouble on the path, edited into their nearest neighbours.
import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { scratch } from "./captures.ts";
import { casePath } from "./cases.ts";
import { be, bytes, ethernet, ipv4, pcap, segmentsIn } from "./pcap.ts";

export const NODE_PORT = 21210;
const SYN = 2;
export const RST = 4;

function wrap(body, { hosts, ttl = 64 }) {
  const packet = ipv4(body, { hosts });
  return ethernet(bytes(packet.subarray(0, 8), be(ttl, 1), packet.subarray(9)));
}

/** Every packet gets a TTL of 64, unless the edit gives its segment a `ttl`. */
export function edited(name, edit) {
  const file = readFileSync(casePath(name));
  return scratch("edited.pcap", pcap(edit(segmentsIn(name.endsWith(".gz") ? gunzipSync(file) : file)), { wrap }));
}

/** The first connection, with no option after the time stamp. */
export const withoutSacks = (segments) =>
  segments
    .filter(({ from, to }) => [from, to].includes(segments[0].from))
    .map((segment) => (segment.flags & SYN ? segment : { ...segment, options: segment.options.subarray(0, 12) }));
