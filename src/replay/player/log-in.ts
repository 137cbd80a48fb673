// The client's side of a login.
import { Status } from "../../../dissectors/codes.ts";
import type { Dissection } from "../../../dissectors/dissect.ts";
import type { FrameSpec } from "../../../dissectors/encode.ts";
import { textOf } from "../../../dissectors/schema.ts";
import { UserError } from "../../base/errors.ts";
import type { Credentials } from "../../simulator/server/sasl.ts";
import { attribute, proofsOf, SCRAM_HASHES } from "../../simulator/server/scram.ts";

/** Resolves to nothing if the node is silent. */
export type Ask = (name: string, spec: FrameSpec) => Promise<Dissection | undefined>;

/** Nodes ask for about 15,000; far more would only keep us computing. */
const MAX_ITERATIONS = 10_000_000;

async function withScram(ask: Ask, key: string, { user, password }: Credentials, nonce: string) {
  const opening = `n=${user.replaceAll("=", "=3D").replaceAll(",", "=2C")},r=${nonce}`;
  const first = await ask("sasl_auth", { key, fields: { payload: `n,,${opening}` } });
  if (first?.frame.vbucketOrStatus !== Status.auth_continue) return first;
  const offer = textOf(first.fields.payload);
  const [bothNonces = "", salt = "", count] = ["r", "s", "i"].map((name) => attribute(offer, name));
  const iterations = Number(count);
  if (!bothNonces.startsWith(nonce) || !Number.isInteger(iterations) || iterations < 1 || iterations > MAX_ITERATIONS)
    throw new UserError(`the node's ${key} challenge is not valid`);
  const closing = `c=biws,r=${bothNonces}`;
  const challenge = { hash: SCRAM_HASHES.get(key) ?? "", salt: Buffer.from(salt, "base64"), iterations };
  const proofs = proofsOf(password, challenge, `${opening},${offer},${closing}`);
  const last = await ask("sasl_step", { key, fields: { payload: `${closing},p=${proofs.client}` } });
  if (last?.frame.vbucketOrStatus === Status.success && attribute(textOf(last.fields.payload), "v") !== proofs.server)
    throw new UserError("the node accepted the login but could not prove that it knows the password");
  return last;
}

/** Returns the node's last answer. SCRAM comes first, since it keeps the password off the wire. */
export async function logIn(ask: Ask, credentials: Credentials, nonce: string): Promise<Dissection | undefined> {
  const listed = await ask("sasl_list_mechanisms", {});
  if (!listed) return undefined;
  const offered = textOf(listed.fields.mechanisms).split(" ");
  const scram = [...SCRAM_HASHES.keys()].find((name) => offered.includes(name));
  if (scram) {
    const answer = await withScram(ask, scram, credentials, nonce);
    // A user whom the node looks up elsewhere, as in LDAP, can only use PLAIN.
    if (answer?.frame.vbucketOrStatus !== Status.auth_failed || !offered.includes("PLAIN")) return answer;
  }
  return ask("sasl_auth", { key: "PLAIN", fields: { payload: `\0${credentials.user}\0${credentials.password}` } });
}
