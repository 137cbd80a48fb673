// The server's side of a login. A replay guards nothing, so PLAIN takes any password; SCRAM proves
// the server to the client, and so needs the real one.
import { createHash, createHmac, pbkdf2Sync } from "node:crypto";
import { Status } from "../../../dissectors/codes.ts";

export interface Credentials {
  user: string;
  password: string;
}

export interface LoginAnswer {
  status: number;
  payload?: string;
}

const SCRAM_HASHES = new Map([
  ["SCRAM-SHA512", "sha512"],
  ["SCRAM-SHA256", "sha256"],
  ["SCRAM-SHA1", "sha1"],
]);
const ITERATIONS = 4096;
const REFUSED = { status: Status.auth_failed };

const attribute = (message: string, name: string): string | undefined =>
  message
    .split(",")
    .find((part) => part.startsWith(`${name}=`))
    ?.slice(2);

export const passwordAdvice = (given: boolean, how: string): string =>
  given
    ? `A client left without logging in. SCRAM needs the very user and password that it uses: ${how}.`
    : `A client left without logging in. Most insist on SCRAM without TLS, which needs their password: ${how}.`;

export class Login {
  /** The client has shown that it means to log in, and has not yet done so. */
  pending = false;
  private done = false;
  private challenge: { hash: string; salt: Buffer; nonce: string; transcript: string } | null = null;

  constructor(
    private readonly credentials: Credentials | undefined,
    private readonly random: (size: number) => Buffer,
  ) {}

  mechanisms(): string {
    this.pending ||= !this.done;
    return [...(this.credentials ? SCRAM_HASHES.keys() : []), "PLAIN"].join(" ");
  }

  begin(mechanism: string, payload: string): LoginAnswer {
    if (mechanism === "PLAIN") return this.admit();
    this.pending = true;
    const hash = SCRAM_HASHES.get(mechanism.replace(/SHA-/, "SHA"));
    const bare = payload.split(",").slice(2).join(",");
    const user = attribute(bare, "n")?.replaceAll("=2C", ",").replaceAll("=3D", "=");
    const clientNonce = attribute(bare, "r");
    if (!hash || !clientNonce || !this.credentials || user !== this.credentials.user) return REFUSED;
    const salt = this.random(16);
    const nonce = clientNonce + this.random(12).toString("hex");
    const first = `r=${nonce},s=${salt.toString("base64")},i=${ITERATIONS}`;
    this.challenge = { hash, salt, nonce, transcript: `${bare},${first}` };
    return { status: Status.auth_continue, payload: first };
  }

  step(payload: string): LoginAnswer {
    const { challenge, credentials } = this;
    this.challenge = null;
    if (!challenge || !credentials || attribute(payload, "r") !== challenge.nonce) return REFUSED;
    const { hash, salt } = challenge;
    const hmac = (key: Buffer, text: string): Buffer => createHmac(hash, key).update(text).digest();
    const transcript = `${challenge.transcript},${payload.slice(0, payload.lastIndexOf(",p="))}`;
    const salted = pbkdf2Sync(credentials.password, salt, ITERATIONS, createHash(hash).digest().length, hash);
    const clientKey = hmac(salted, "Client Key");
    const signature = hmac(createHash(hash).update(clientKey).digest(), transcript);
    const proof = Buffer.from(clientKey.map((byte, index) => byte ^ (signature[index] ?? 0)));
    if (attribute(payload, "p") !== proof.toString("base64")) return REFUSED;
    return this.admit(`v=${hmac(hmac(salted, "Server Key"), transcript).toString("base64")}`);
  }

  private admit(payload?: string): LoginAnswer {
    this.done = true;
    this.pending = false;
    return { status: Status.success, payload };
  }
}
