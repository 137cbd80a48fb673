// Why a TLS connection could not be read. A `tls-unread` mark holds one of these names, and nothing from the key log.

const OR_PROXY = "Or put dcpscope proxy in its path with --tls-cert, --tls-key and --upstream-tls.";
const CAPTURE_WHOLE = "Capture again with -s 0 and a larger buffer (-B).";

export const TLS_PROBLEMS = {
  "no-key-log": {
    why: "its frames cannot be read without its secrets",
    advice: `Have the client log its secrets, and give --keylog FILE. The data service cannot, and the cluster manager can from 7.6. ${OR_PROXY}`,
  },
  "missing-key": {
    why: "its keys are missing from the key log",
    advice: `Give --keylog the file that its client wrote while this capture ran. ${OR_PROXY}`,
  },
  "wrong-key": {
    why: "the key log's entry for it is the wrong key: it does not decrypt the records",
    advice: "Check that the key log was not edited or cut short.",
  },
  "unsupported-cipher": {
    why: "its cipher is not supported: only AES-GCM and ChaCha20 in TLS 1.2 and 1.3 are",
    advice: `Have the client offer one of those. ${OR_PROXY}`,
  },
  "unsupported-feature": {
    why: "it uses renegotiation, early data or compression, which are not supported",
    advice: `Turn that off in the client. ${OR_PROXY}`,
  },
  "handshake-unseen": {
    why: "its handshake is out of view, and no key log can make up for that",
    advice: `Capture both directions, then have the client reconnect, and give --keylog FILE. ${OR_PROXY}`,
  },
  "bytes-lost": { why: "the capture lost bytes that are needed to decrypt it", advice: CAPTURE_WHOLE },
  "record-damaged": {
    why: "a record in the capture does not decrypt though earlier ones did, so it was passed over",
    advice: "If the connection carried on, the damage is the capture's alone. Capture again.",
  },
  "no-data": {
    why: "no data followed its handshake",
    advice: "If it should have, look in both ends' logs for a refused certificate.",
  },
} as const;

export type TlsProblem = keyof typeof TLS_PROBLEMS;

/** A later release may name a problem that this one does not know. */
export const tlsProblemIn = (text: string): TlsProblem =>
  Object.hasOwn(TLS_PROBLEMS, text) ? (text as TlsProblem) : "no-key-log";
