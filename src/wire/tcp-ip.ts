// The numbers in Ethernet, IP and TCP headers, for reading captures and for writing them.

export const Tcp = { fin: 0x01, syn: 0x02, rst: 0x04, psh: 0x08, ack: 0x10 } as const;
export const EtherType = { ipv4: 0x0800, ipv6: 0x86dd, arp: 0x0806, mpls: 0x8847 } as const;
export const Protocol = {
  icmp: 1,
  ipv4: 4,
  tcp: 6,
  udp: 17,
  ipv6: 41,
  fragment: 44,
  gre: 47,
  authentication: 51,
  icmp6: 58,
} as const;
/** The type "destination unreachable", and some of its codes. */
export const Icmp = { unreachable: 3, host: 1, port: 3, tooBig: 4 } as const;
export const Icmp6 = { unreachable: 1, host: 3, port: 4, tooBig: null } as const;
export const ICMP_HEADER_BYTES = 8;
