// The server's side of a login. A replay guards nothing, so PLAIN takes any password; SCRAM proves
// the server to the client, and so needs the real one.
import { Status } from "../../../dissectors/codes.ts";
import { attribute, proofsOf, SCRAM_HASHES } from "./scram.ts";

export interface Credentials {
  user: string;
  password: string;
}

interface LoginAnswer {
  status: number;
  payload?: string;
}

const ITERATIONS = 4096;

export const passwordAdvice = (given: boolean, how: string): string =>
  given
    ? `A client left without logging in. For SCRAM, dcpscope needs the same user and password as the client: ${how}.`
    : `A client left without logging in. Most clients require SCRAM when there is no TLS. For SCRAM, dcpscope needs the client's password: ${how}.`;

export class Login {
  /** The client has shown that it means to log in, and has not yet done so. */
  private pending = false;
  private refused = false;
  private done = false;
  private challenge: { hash: string; salt: Buffer; nonce: string; transcript: string } | null = null;

  constructor(
    private readonly credentials: Credentials | undefined,
    private readonly random: (size: number) => Buffer,
  ) {}

  /** Whether leaving now shows that it cannot log in. SDKs also drop spare connections in the middle of a sound login. */
  get gaveUp(): boolean {
    return this.pending && (this.refused || !this.credentials);
  }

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
    if (!hash || !clientNonce || !this.credentials || user !== this.credentials.user) return this.refuse();
    const salt = this.random(16);
    const nonce = clientNonce + this.random(12).toString("hex");
    const first = `r=${nonce},s=${salt.toString("base64")},i=${ITERATIONS}`;
    this.challenge = { hash, salt, nonce, transcript: `${bare},${first}` };
    return { status: Status.auth_continue, payload: first };
  }

  step(payload: string): LoginAnswer {
    const { challenge, credentials } = this;
    this.challenge = null;
    if (!challenge || !credentials || attribute(payload, "r") !== challenge.nonce) return this.refuse();
    const transcript = `${challenge.transcript},${payload.slice(0, payload.lastIndexOf(",p="))}`;
    const proofs = proofsOf(credentials.password, { ...challenge, iterations: ITERATIONS }, transcript);
    return attribute(payload, "p") === proofs.client ? this.admit(`v=${proofs.server}`) : this.refuse();
  }

  private refuse(): LoginAnswer {
    this.refused = true;
    return { status: Status.auth_failed };
  }

  private admit(payload?: string): LoginAnswer {
    this.done = true;
    this.pending = false;
    return { status: Status.success, payload };
  }
}
