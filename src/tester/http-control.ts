// Drives a running cluster over HTTP: `POST /dcpscope/NAME` calls the member NAME, with its arguments by name.

import { createHash, timingSafeEqual } from "node:crypto";
import type { Change, DocumentVersion, RunningCluster } from "../api/start-cluster.ts";
import { causeOf, UserError } from "../base/errors.ts";
import { isJson } from "../simulator/cluster/documents.ts";
import type { HttpAnswer, HttpRequest, HttpRoutes } from "../simulator/server/http.ts";
import type { Credentials } from "../simulator/server/sasl.ts";
import { bareHost, isLoopback } from "../wire/address.ts";

/** The types are only claimed. The cluster checks every value that it is given. */
interface Arguments {
  key: string;
  value: unknown;
  value_base64: string;
  changes: Change[];
  from: "memory" | "disk";
  vbucket: number;
  node: number;
  keepReplica: boolean;
  lose: number;
  reason: string;
  items: number;
  rule: string;
  timeoutMs: number;
}

type Member = [names: (keyof Arguments)[], call: (cluster: RunningCluster, given: Arguments) => unknown];

function valueIn({ value, value_base64 }: Partial<Arguments>): unknown {
  if (value_base64 === undefined) return value;
  if (typeof value_base64 !== "string" || !/^[\w+/-]*=*$/.test(value_base64) || value !== undefined)
    throw new UserError("value_base64 must be Base64 text, and cannot be used together with value");
  return Buffer.from(value_base64, "base64");
}

const changesIn = ({ changes }: Arguments): Change[] =>
  Array.isArray(changes) ? changes.map((change) => ({ ...change, value: valueIn(change ?? {}) })) : changes;

function ruleIn({ rule }: Arguments): string {
  if (typeof rule !== "string") throw new UserError("rule must be a string");
  return rule;
}

function versionJson({ value, ...rest }: DocumentVersion): object {
  if (value === null) return { ...rest, deleted: true };
  return {
    ...rest,
    ...(isJson(value) ? { value: JSON.parse(`${value}`) } : { value_base64: value.toString("base64") }),
  };
}

const MEMBERS: Record<keyof RunningCluster, Member> = {
  host: [[], ({ host }) => host],
  port: [[], ({ port }) => port],
  address: [[], ({ address }) => address],
  nodes: [[], ({ nodes }) => nodes],
  report: [[], (cluster) => cluster.report()],
  vbucketOf: [["key"], (cluster, { key }) => cluster.vbucketOf(key)],
  nodeOf: [["vbucket"], (cluster, { vbucket }) => cluster.nodeOf(vbucket)],
  highSeqnoOf: [["vbucket"], (cluster, { vbucket }) => cluster.highSeqnoOf(vbucket)],
  set: [["key", "value", "value_base64"], (cluster, given) => cluster.set(given.key, valueIn(given))],
  delete: [["key"], (cluster, { key }) => cluster.delete(key)],
  write: [["changes", "from"], (cluster, given) => cluster.write(changesIn(given), given)],
  documents: [[], (cluster) => cluster.documents().map(versionJson)],
  takenBack: [[], (cluster) => cluster.takenBack().map(versionJson)],
  move: [["vbucket", "node", "keepReplica"], (cluster, given) => cluster.move(given.vbucket, given.node, given)],
  deactivate: [["vbucket"], (cluster, { vbucket }) => cluster.deactivate(vbucket)],
  failover: [["vbucket", "lose", "node"], (cluster, given) => cluster.failover(given.vbucket, given)],
  purge: [["vbucket"], (cluster, { vbucket }) => cluster.purge(vbucket)],
  endStream: [["vbucket", "reason"], (cluster, { vbucket, reason }) => cluster.endStream(vbucket, reason)],
  cut: [["node"], (cluster, { node }) => cluster.cut(node)],
  // It is answered at once, so that the same caller can go on to write the snapshot.
  cutInSnapshot: [["vbucket", "items"], (cluster, given) => void cluster.cutInSnapshot(given)],
  addFault: [["rule"], (cluster, given) => cluster.addFault(ruleIn(given))],
  removeFault: [["rule"], (cluster, given) => cluster.removeFault(ruleIn(given))],
  delivered: [["timeoutMs"], (cluster, given) => cluster.delivered(given)],
  close: [[], (cluster) => cluster.close()],
};

const PATH = /^\/dcpscope(?:\/([^?]*))?(?:\?|$)/;

const refusal = (status: number, error: string, headers?: Record<string, string>): HttpAnswer => ({
  status,
  headers,
  body: `${JSON.stringify({ error })}\n`,
});

interface Access {
  login: Credentials;
  /** Off loopback, callers use names that we cannot know. The password is then the user's own. */
  anyHost: boolean;
}

function refusalOf({ method, headers, body }: HttpRequest, { login, anyHost }: Access): HttpAnswer | undefined {
  if (headers.origin !== undefined || (headers["sec-fetch-site"] ?? "none") !== "none")
    return refusal(403, "a web page may not control the cluster");
  // A page can point a name of its own at loopback, and so become its own origin.
  const host = bareHost(String(headers.host).toLowerCase().replace(/:\d*$/, ""));
  if (!anyHost && !isLoopback(host)) return refusal(403, "the Host header must be localhost or a loopback address");
  const digest = (bytes: Buffer | string): Buffer => createHash("sha256").update(bytes).digest();
  const given = Buffer.from(/^basic +(\S+)$/i.exec(String(headers.authorization))?.[1] ?? "", "base64");
  if (!timingSafeEqual(digest(given), digest(`${login.user}:${login.password}`)))
    return refusal(401, "give the cluster's user and password, by Basic authentication", {
      "WWW-Authenticate": 'Basic realm="dcpscope"',
    });
  // A form cannot send this type.
  const type = headers["content-type"];
  if (method === "POST" && (body.length > 0 || type !== undefined) && !/^application\/json *(;|$)/i.test(String(type)))
    return refusal(415, "the Content-Type must be application/json");
  return undefined;
}

function argumentsIn(body: Buffer, name: string, names: string[]): Arguments {
  let given: unknown;
  try {
    given = body.length > 0 ? JSON.parse(body.toString()) : {};
  } catch (error) {
    throw new UserError(`the body is not JSON: ${causeOf(error)}`);
  }
  if (typeof given !== "object" || given === null || Array.isArray(given))
    throw new UserError("the body must be a JSON object, with the arguments by name");
  const stranger = Object.keys(given).find((key) => !names.includes(key));
  if (stranger !== undefined)
    throw new UserError(`${name} has no argument "${stranger}"; it takes ${names.join(", ") || "none"}`);
  return given as Arguments;
}

/** `running` is awaited, since the first port is open before the last. */
export function controlRoutes(running: () => Promise<RunningCluster>, access: Access): HttpRoutes {
  return async (request) => {
    const [ours, name = ""] = PATH.exec(request.url) ?? [];
    if (ours === undefined) return undefined;
    const refused = refusalOf(request, access);
    if (refused) return refused;
    const member = Object.entries(MEMBERS).find(([known]) => known === name)?.[1];
    if (!member)
      return refusal(404, `there is no operation "${name}". The operations are ${Object.keys(MEMBERS).join(", ")}`);
    const methods = name === "report" ? ["GET", "POST"] : ["POST"];
    if (!methods.includes(request.method)) return refusal(405, `use ${methods[0]}`, { Allow: methods.join(", ") });
    const [names, call] = member;
    try {
      const result = await call(await running(), argumentsIn(request.body, name, names));
      return { body: `${JSON.stringify(result ?? {})}\n` };
    } catch (error) {
      if (error instanceof UserError) return refusal(400, error.message);
      throw error;
    }
  };
}
