// What each kind of source can show. Nothing follows from the absence of what a source does not show, so other code
// asks about that, never about the kind.
import type { OpenEvent } from "./events.ts";

export interface Shows {
  /** Stream requests, state changes, Stream Ends and the replies to them. */
  control: boolean;
  /** Those as frames, with every field. Otherwise it tells of some of them in words. */
  frames: boolean;
  /** Items, markers, noops and acks. */
  data: boolean;
  /** HELLO and Open, as frames. */
  handshake: boolean;
  /** The two legs of a replication, and so what the relay passed on, and when. */
  legs: boolean;
  /** Whether a socket closed with FIN or RST. */
  closeKind: boolean;
  /** The ends as `host:port`. Otherwise they are the names of nodes. */
  addresses: boolean;
  /** Both directions, without fail. */
  bothDirections: boolean;
  /** Only whole frames of our protocol. */
  wholeFrames: boolean;
}

interface Advised {
  message: string;
  advice: string;
}

export interface Source {
  /** To follow "a" or "the". */
  name: string;
  shows: Shows;
  /** By how many microseconds a time may have been cut short. */
  timeError: number;
  /** It may span weeks, like a live session. */
  longLived: boolean;
  /** What to do when the view ends too soon, begins too late, or has no stream in it. */
  advice: { endsEarly: string; beginsLate: string; noStream: string };
  /** For one that shows no data: what it lacks, why it cannot prove health, and why it may hold nothing at all. */
  withoutData?: { lacks: string; doubt: Advised; empty: Advised };
}

/** A capture, the proxy, or a recording of either. */
export const WIRE: Source = {
  name: "capture",
  shows: {
    control: true,
    frames: true,
    data: true,
    handshake: true,
    legs: true,
    closeKind: true,
    addresses: true,
    bothDirections: false,
    wholeFrames: false,
  },
  timeError: 0,
  longLived: false,
  advice: {
    endsEarly: "Capture for longer: a minute, or three noop intervals.",
    beginsLate: "To run every check, capture while the consumer reconnects.",
    noStream: "Capture the data port (11210, or 11209 between nodes) while a consumer connects.",
  },
};

export const MANAGER_LOG: Source = {
  name: "log",
  shows: {
    control: true,
    frames: true,
    data: false,
    handshake: false,
    legs: false,
    closeKind: false,
    addresses: false,
    bothDirections: true,
    wholeFrames: true,
  },
  timeError: 1000,
  longLived: true,
  advice: {
    endsEarly: "Collect the log again, later.",
    beginsLate: "Give the older log files too: its Open line names the source and the bucket.",
    noStream: "Give the ns_server.debug.log of a node that has replicas, or that vBuckets moved to.",
  },
  withoutData: {
    lacks: "a log holds only control frames: no items, markers, noops, acks, Open, or Add and Close Stream requests",
    doubt: {
      message: "A log holds only control frames, so a stalled or slow stream would not show.",
      advice: "To see items, markers, noops and flow control, capture port 11209 on the destination.",
    },
    empty: {
      message: "No DCP was found. The input is a log of the cluster manager, with no replication in it.",
      advice:
        "Only the destination logs a replication, and only in ns_server.debug.log. Give that file, with its older parts.",
    },
  },
};

export const NODE_LOG: Source = {
  name: "log",
  shows: {
    control: true,
    frames: false,
    data: false,
    handshake: false,
    legs: true,
    closeKind: false,
    addresses: true,
    bothDirections: true,
    wholeFrames: true,
  },
  timeError: 0,
  longLived: true,
  advice: {
    endsEarly: "Collect the log again, later.",
    beginsLate: "Give the older log files too.",
    noStream: "Give the memcached.log of a node that a consumer streams from, with its older parts.",
  },
  withoutData: {
    lacks: "the data service's log holds no frames; dcpscope report tells what it says",
    doubt: {
      message: "A node's log holds no items, so a stalled or slow stream may not show.",
      advice: "To see items, markers, noops and flow control, capture ports 11209 and 11210 on the node.",
    },
    empty: {
      message: "No DCP was found. The input is a log of the data service, with no DCP connection in it.",
      advice: "Give the older parts of memcached.log too, or the log of another node.",
    },
  },
};

export const sourceOf = ({ log }: OpenEvent): Source => (log?.node ? NODE_LOG : log ? MANAGER_LOG : WIRE);
