// Connections that never carried a byte, and segments that were sent again.
import { expect, test } from "vitest";
import { eventsOf, scratch } from "../../helpers/captures.ts";
import { pcap } from "../../helpers/pcap.ts";

const [FIN, SYN, RST, ACK] = [0x01, 0x02, 0x04, 0x10];
const segment =
  (from, to) =>
  (seconds, flags, seq, ack, size = 0) => ({
    time: 1e15 + seconds * 1e6,
    from,
    to,
    flags,
    seq,
    ack,
    payload: Buffer.alloc(size),
  });
const [client, server, stranger] = [segment(40_000, 11_210), segment(11_210, 40_000), segment(40_001, 80)];
const accepted = [client(0, SYN, 0, 0), server(0, SYN | ACK, 0, 1), client(0, ACK, 1, 1)];
const until = (seconds) => stranger(seconds, ACK, 1, 1);

const marksOf = async (segments, wanted) =>
  (await eventsOf(scratch("dial.pcap", pcap(segments)))).filter(({ kind }) => kind === wanted);

test.each([
  ["refused", [client(0, SYN, 0, 0), server(0, RST | ACK, 0, 1)]],
  ["unanswered", [client(0, SYN, 0, 0), client(1, SYN, 0, 0), client(3, SYN, 0, 0)]],
  ["unanswered", [client(0, SYN, 0, 0), client(1, SYN, 0, 0), until(11), client(15, SYN, 0, 0), until(60)]],
  ["dropped", [...accepted, server(0.1, FIN | ACK, 1, 1), client(0.1, FIN | ACK, 1, 2)]],
  ["abandoned", [...accepted, client(0.1, RST, 1, 1)]],
])("a dial is told of once, as %s", async (outcome, segments) => {
  expect(await marksOf(segments, "dial")).toMatchObject([
    { outcome, time: 1e15, client: "127.0.0.1:40000", server: "127.0.0.1:11210" },
  ]);
});

test.each([
  ["a SYN just as the capture ends", [client(0, SYN, 0, 0), until(0.5)]],
  ["one that is answered at the second try", [client(-1, SYN, 0, 0), ...accepted, until(60)]],
  ["one whose answer is out of view", [client(0, SYN, 0, 0), client(0, ACK, 1, 1), until(60)]],
  ["one that carried bytes", [...accepted, client(0, ACK, 1, 1, 24), server(0.1, RST, 1, 25)]],
])("%s is no failed dial", async (_name, segments) => {
  expect(await marksOf(segments, "dial")).toEqual([]);
});

test("each retransmission is told of with its size, even with one direction in view", async () => {
  const again = [0, 0.2, 0.6].map((seconds) => server(seconds, ACK, 1, 1, 1448));
  expect(await marksOf(again, "resent")).toMatchObject(Array(2).fill({ from: "server", bytes: 1448, connection: 1 }));
});
