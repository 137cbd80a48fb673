// Why a TLS connection could not be read. A `tls-unread` mark holds one of these names, and nothing from the key log.

const OR_PROXY = "Or send the connection through dcpscope proxy, with --tls-cert, --tls-key and --upstream-tls.";
const CAPTURE_WHOLE = "Capture again with -s 0 and a larger buffer (-B).";

export const TLS_PROBLEMS = {
  "no-key-log": {
    why: "its frames cannot be read without its secrets",
    advice: `Make the client log its TLS secrets, and give --keylog FILE. The data service cannot log them. The cluster manager can from version 7.6. ${OR_PROXY}`,
  },
  "missing-key": {
    why: "its keys are missing from the key log",
    advice: `Give --keylog the file that its client wrote while this capture ran. ${OR_PROXY}`,
  },
  "wrong-key": {
    why: "the key log has the wrong key for it: the key does not decrypt the records",
    advice: "Check that the key log was not edited or cut short.",
  },
  "unsupported-cipher": {
    why: "its cipher is not supported: dcpscope reads only AES-GCM and ChaCha20, in TLS 1.2 and 1.3",
    advice: `Make the client use one of those ciphers. ${OR_PROXY}`,
  },
  "unsupported-feature": {
    why: "it uses renegotiation, early data or compression, which are not supported",
    advice: `Turn that off in the client. ${OR_PROXY}`,
  },
  "handshake-unseen": {
    why: "its handshake is not in the capture, and a key log is not enough without it",
    advice: `Start a capture of both directions, and make the client reconnect. Then give --keylog FILE. ${OR_PROXY}`,
  },
  "bytes-lost": { why: "the capture lost bytes that are needed to decrypt it", advice: CAPTURE_WHOLE },
  "record-damaged": {
    why: "a record in the capture does not decrypt, although earlier records did, so it was skipped",
    advice: "If the connection continued, only the capture is damaged. Capture again.",
  },
  "no-data": {
    why: "no data followed its handshake",
    advice: "If you expected data, look for a refused certificate in the logs of both ends.",
  },
} as const;

export type TlsProblem = keyof typeof TLS_PROBLEMS;

/** A later release may name a problem that this one does not know. */
export const tlsProblemIn = (text: string): TlsProblem =>
  Object.hasOwn(TLS_PROBLEMS, text) ? (text as TlsProblem) : "no-key-log";
