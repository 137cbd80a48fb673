// Connections that never carried a byte, and segments that were sent again.
import { expect, test } from "vitest";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { mark } from "../../../src/wire/events.ts";
import { eventsOf, scratch } from "../../helpers/captures.ts";
import { be, bytes, ethernet, ipv4, ipv6, pcap, tcp } from "../../helpers/pcap.ts";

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

const fileOf = (segments) => scratch("dial.pcap", pcap(segments));
const marksIn = async (wanted, ...paths) => (await eventsOf(...paths)).filter(({ kind }) => kind === wanted);
const outcomesIn = async (...paths) => (await marksIn("dial", ...paths)).map(({ outcome }) => outcome);

const syn = client(0, SYN, 0x1234_5678, 0);
/** From a router, which quotes the packet, or only so many bytes of its TCP header. */
const icmp = (type, code, { quoted = syn, size = 20 } = {}) => ({
  time: quoted.time + 500,
  raw: ethernet(
    ipv4(bytes(be(type, 1), be(code, 1), be(0, 6), ipv4(tcp(quoted)).subarray(0, 20 + size)), {
      protocol: 1,
      hosts: "0a0000017f000001",
    }),
  ),
});
const overIpv6 = (body, next?) => ({ time: 1e15, raw: ethernet(ipv6(body, next), "86dd") });
const icmp6 = (code) => [overIpv6(tcp(syn)), overIpv6(bytes("01", be(code, 1), be(0, 6), ipv6(tcp(syn))), 58)];

test.each([
  ["host unreachable", [syn, icmp(3, 1)], ["unreachable"]],
  ["prohibited, at each try", [syn, icmp(3, 13), { ...syn, time: 1e15 + 1e6 }, icmp(3, 13)], ["unreachable"]],
  ["port unreachable", [syn, icmp(3, 3)], ["refused"]],
  ["a quotation of 8 bytes", [syn, icmp(3, 0, { size: 8 })], ["unreachable"]],
  ["a SYN that never left its host", [icmp(3, 1)], ["unreachable"]],
  ["no route, in IPv6", icmp6(0), ["unreachable"]],
  ["port unreachable, in IPv6", icmp6(4), ["refused"]],
  ["a packet that is too big", [syn, icmp(3, 4)], []],
  ["a quotation of something else", [syn, icmp(3, 1, { size: 8, quoted: client(0, ACK, 7, 1) })], []],
  ["a later try that works", [syn, icmp(3, 1), server(1, SYN | ACK, 0, syn.seq + 1), until(60)], []],
])("ICMP: %s", async (_name, packets, outcomes) => {
  expect(await outcomesIn(fileOf(packets))).toEqual(outcomes);
});

/** As it looks further along the path. `id` is the IP ID. */
function seen(segment, { later = 0, ttl = 64, hosts = undefined } = {}) {
  const packet = ipv4(tcp(segment), { hosts: segment.from === 40_000 ? hosts?.[0] : hosts?.[1] });
  packet.writeUInt16BE(segment.id ?? 0, 4);
  packet[8] = ttl;
  return { time: segment.time + later, raw: ethernet(packet) };
}
const beside = (segments, how) =>
  segments.flatMap((each) => [seen(each), seen(each, how)]).sort((a, b) => a.time - b.time);
const burst = [1, 1001, 2001].map((seq, index) => ({ ...server(index / 1e4, ACK, seq, 1, 1000), id: index + 1 }));
const withOneResent = [...burst, { ...server(0.3, ACK, 1, 1, 1000), id: 4 }];
const refusal = [syn, server(0.01, RST | ACK, 0, syn.seq + 1)];
const NAT = ["0a0000057f000001", "7f0000010a000005"];

test.each([
  ["both ends", (all) => [fileOf(all), fileOf(all.map((each) => seen(each, { later: 5000 })))]],
  ["both sides of a router", (all) => [fileOf(beside(all, { later: 5000, ttl: 63 }))]],
  ["both sides of a bridge", (all) => [fileOf(beside(all, { later: 5000 }))]],
])("seen from %s, a dial and a retransmission count once, and a copy is neither", async (_name, filesOf) => {
  expect(await marksIn("resent", ...filesOf(burst))).toEqual([]);
  expect(await marksIn("resent", ...filesOf(withOneResent))).toHaveLength(1);
  expect(await outcomesIn(...filesOf(refusal))).toEqual(["refused"]);
});

test("a refused SYN that is repeated through a NAT counts once", async () => {
  const twice = [...refusal, ...refusal.map((each) => ({ ...each, time: each.time + 5e5 }))];
  const packets = beside(twice, { later: 100, hosts: NAT });
  expect(await outcomesIn(fileOf([...packets.slice(0, 4), until(0.2), ...packets.slice(4)]))).toEqual(["refused"]);
});

test("a capture and its own recording hold each dial and retransmission once", async () => {
  const others = refusal.map((each) => ({ ...each, from: each.from + 7, to: each.to + 7, time: each.time + 1e6 }));
  const [input, output] = [fileOf([...withOneResent, ...others]), scratch("a.dcprec")];
  await convert(readInputs([input]), { output });
  expect(await outcomesIn(input, output)).toEqual(["refused"]);
  expect(await marksIn("resent", input, output)).toHaveLength(1);
});

async function* batchOf(events) {
  yield events;
}

test.each([
  ["a proxy's, of the same dial", [mark(1e15 - 1e6, "listening", { address: "127.0.0.1:11300" })], 1],
  ["another client's", [], 2],
])("a capture beside a recording that is %s", async (_name, before, count) => {
  const output = scratch("a.dcprec");
  const dial = mark(1e15 - 200, "dial", { client: "10.0.0.7:5000", server: "127.0.0.1:11210", outcome: "refused" });
  await convert(batchOf([...before, dial]), { output });
  expect(await outcomesIn(fileOf(refusal), output)).toHaveLength(count);
});

test.each(["10.0.0.1", "[2001:db8::1]"])("a pcapng keeps the failed dials to %s", async (host) => {
  const output = scratch("a.pcapng");
  const dials = ["refused", "refused", "unanswered", "unreachable", "dropped", "abandoned"].map((outcome, index) =>
    mark(1e15 + index * 1e5, "dial", { client: `${host}:${5000 + index}`, server: `${host}:11210`, outcome }),
  );
  await convert(batchOf(dials), { output });
  expect((await marksIn("dial", output)).sort((a, b) => a.time - b.time)).toEqual(dials);
});
