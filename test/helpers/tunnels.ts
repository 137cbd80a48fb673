// An IP packet inside each kind of tunnel, laid out as in RFC 8926, RFC 2890 and the ERSPAN draft.
import { be, bytes, ethernet, ipv4 } from "./pcap.ts";

const outer = (protocol, ...parts) => ethernet(ipv4(bytes(...parts), { protocol, hosts: "0a0000010a000002" }));
const geneve = (header, body) =>
  outer(17, "c00017c1", be(8 + header.length / 2 + body.length, 2), "0000", header, body);

export const TUNNELS = {
  "Geneve with options": (ip) => geneve("02006558000001000102800100000007", ethernet(ip)),
  "Geneve around IP": (ip) => geneve("0000080000000100", ip),
  "GRE around IP": (ip) => outer(47, "00000800", ip),
  "GRE with checksum, key and sequence": (ip) => outer(47, "b0006558", be(0, 4), be(7, 4), be(9, 4), ethernet(ip)),
  "ERSPAN I": (ip) => outer(47, "000088be", ethernet(ip)),
  "ERSPAN II": (ip) => outer(47, "100088be", be(9, 4), "1000000100000000", ethernet(ip)),
  "ERSPAN III": (ip) => outer(47, "100022eb", be(9, 4), "200000010000000000000000", ethernet(ip)),
  "ERSPAN III with a platform header": (ip) =>
    outer(47, "100022eb", be(9, 4), "200000010000000000000001", "0c00000000000000", ethernet(ip)),
  "ERSPAN III around IP": (ip) => outer(47, "100022eb", be(9, 4), "200000010000000000000800", ip),
};
