// pcap and pcapng are one format, because a connection may go on from a file of one into a file of the other.
import { isPcapng } from "../../wire/pcapng.ts";
import type { BinaryFormat, Packet } from "../format-reader.ts";
import { peel } from "./layers.ts";
import { isPcap, PcapReader } from "./pcap-reader.ts";
import { PcapngReader } from "./pcapng-reader.ts";
import { Reassembler } from "./reassembler.ts";

export const capture: BinaryFormat<Packet> = {
  ownsHead: (head) => isPcap(head) || isPcapng(head),
  reader: async (emit, head, onSecrets) => (isPcap(head) ? new PcapReader(emit) : new PcapngReader(emit, onSecrets)),
  joiner: (emit, nextId) => new Reassembler(emit, nextId),
  twin: "capture",
  segmentOf: peel,
};
