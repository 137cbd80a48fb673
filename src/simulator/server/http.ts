// The little of the management API that DCP clients need to find a bucket's nodes. It guards nothing, so any login will do.
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { type Fields, isFields, listOf, numberOf } from "../../../dissectors/schema.ts";
import { causeOf } from "../../base/errors.ts";
import { MAX_HTTP_BODY_BYTES } from "../../base/limits.ts";
import { byteSize } from "../../base/words.ts";
import { objectAt } from "../../wire/cluster-map.ts";
import { NODE_VERSION } from "../cluster/map.ts";
import { duplexPair } from "./duplex-pair.ts";

export interface HttpRequest {
  method: string;
  /** The path and the query, as they were sent. */
  url: string;
  /** The names are in lower case. */
  headers: Record<string, string | string[] | undefined>;
  body: Buffer;
}

export interface HttpAnswer {
  /** 200 by default. */
  status?: number;
  /** The content type is JSON, unless these give another. */
  headers?: Record<string, string>;
  body?: string | Uint8Array;
}

/** Undefined leaves the request to the cluster. */
export type HttpRoutes = (request: HttpRequest) => HttpAnswer | undefined | Promise<HttpAnswer | undefined>;

/** The cluster, as the node that is asked knows it. */
interface MapSource {
  /** The one that is listed; a request may name any. */
  bucket: string;
  map(bucket: string): Fields;
  manifest(): Fields;
  routes?: HttpRoutes;
  /** Is told of a request that is not served. */
  refused?(what: string): void;
  /** Returns how to stop listening. */
  onMapChange(listener: () => void): () => void;
}

const VERSION = `${NODE_VERSION}-enterprise`;
/** The major version in the high 16 bits, and the minor in the low. */
const COMPATIBILITY = 0x7_0006;
const RAM_BYTES = 256 * 1024 * 1024;
const PATH_CHARACTERS_SHOWN = 100;
const POOL = "/pools/default";
/** A node ends each map of a stream with these. */
const MAP_END = "\n\n\n\n";

const nodesOf = (map: Fields) =>
  listOf(map.nodes)
    .filter(isFields)
    .map((node) => ({
      ...node,
      status: "healthy",
      clusterMembership: "active",
      version: VERSION,
      clusterCompatibility: COMPATIBILITY,
      services: ["kv"],
    }));

function bucketOf(source: MapSource, name: string) {
  const map = source.map(name);
  const path = encodeURIComponent(name);
  return {
    ...map,
    bucketType: "membase",
    storageBackend: "couchstore",
    // SDKs cannot read a bucket's settings without these.
    replicaNumber: numberOf(objectAt(map, "vBucketServerMap").numReplicas),
    replicaIndex: false,
    quota: { ram: RAM_BYTES * listOf(map.nodes).length, rawRAM: RAM_BYTES },
    evictionPolicy: "valueOnly",
    conflictResolutionType: "seqno",
    compressionMode: "passive",
    durabilityMinLevel: "none",
    maxTTL: 0,
    controllers: {},
    uri: `${POOL}/buckets/${path}`,
    streamingUri: `${POOL}/bucketsStreaming/${path}`,
    nodes: nodesOf(map),
  };
}

const poolsOf = (source: MapSource) => ({
  implementationVersion: VERSION,
  isEnterprise: true,
  uuid: source.map(source.bucket).uuid,
  pools: [{ name: "default", uri: POOL, streamingUri: "/poolsStreaming/default" }],
});

const poolOf = (source: MapSource) => ({
  name: "default",
  nodes: nodesOf(source.map(source.bucket)),
  buckets: { uri: `${POOL}/buckets`, terseBucketsBase: `${POOL}/b/`, terseStreamingBucketsBase: `${POOL}/bs/` },
});

function servicesOf(source: MapSource) {
  const { rev, revEpoch, nodesExt } = source.map(source.bucket);
  return { rev, revEpoch, nodesExt };
}

type Route = [plain: string, streaming: string | null, answer: (source: MapSource, bucket: string) => unknown];

/** A star stands for a bucket's name. */
const ROUTES: Route[] = [
  ["", null, poolsOf],
  ["/pools", null, poolsOf],
  ["/whoami", null, () => ({ id: "dcpscope", domain: "local", roles: [{ role: "admin" }] })],
  [POOL, "/poolsStreaming/default", poolOf],
  [`${POOL}/nodeServices`, `${POOL}/nodeServicesStreaming`, servicesOf],
  [`${POOL}/buckets`, null, (source) => [bucketOf(source, source.bucket)]],
  [`${POOL}/buckets/*`, `${POOL}/bucketsStreaming/*`, bucketOf],
  [`${POOL}/b/*`, `${POOL}/bs/*`, (source, bucket) => source.map(bucket)],
  [`${POOL}/buckets/*/scopes`, null, (source) => source.manifest()],
];
const BUCKET_IN_PATH = /(?<=^\/pools\/default\/(?:b|bs|buckets|bucketsStreaming)\/)[^/]+/;

function respond(source: MapSource, url: string, response: ServerResponse): void {
  const path = url.replace(/\/*(\?.*)?$/, "");
  const pattern = path.replace(BUCKET_IN_PATH, "*");
  const bucket = new URLSearchParams(`name=${BUCKET_IN_PATH.exec(path)?.[0] ?? ""}`).get("name") ?? "";
  const route = ROUTES.find(([plain, streaming]) => pattern === plain || pattern === streaming);
  response.statusCode = route ? 200 : 404;
  const body = (): string => JSON.stringify(route?.[2](source, bucket) ?? "Requested resource not found.");
  if (pattern !== route?.[1]) {
    response.end(body());
    return;
  }
  const send = (): void => void response.write(body() + MAP_END);
  response.on("close", source.onMapChange(send));
  send();
}

async function serveRequest(source: MapSource, request: IncomingMessage, response: ServerResponse): Promise<void> {
  const { method = "", url = "", headers } = request;
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    size += chunk.length;
    if (size <= MAX_HTTP_BODY_BYTES) chunks.push(chunk);
  }
  const answer: HttpAnswer | undefined =
    size > MAX_HTTP_BODY_BYTES
      ? {
          status: 413,
          body: JSON.stringify({ error: `the body is over the limit of ${byteSize(MAX_HTTP_BODY_BYTES)}` }),
        }
      : await source.routes?.({ method, url, headers, body: Buffer.concat(chunks) });
  if (answer) {
    response.statusCode = answer.status ?? 200;
    for (const [name, value] of Object.entries(answer.headers ?? {})) response.setHeader(name, value);
    response.end(answer.body);
    return;
  }
  if (method === "GET" || method === "HEAD") respond(source, url, response);
  else response.writeHead(405).end();
  const path = url
    .replace(/\?.*/, "")
    .slice(0, PATH_CHARACTERS_SHOWN)
    .replace(/[^!-~]/g, "?");
  if (response.statusCode !== 200) source.refused?.(`the HTTP request ${method} ${path}`);
}

/** Frames begin with a magic byte, and requests with a method in capitals. */
export const beginsHttp = (bytes: Buffer): boolean => /^[A-Z]/.test(bytes.toString("latin1", 0, 1));

/** One connection to the management port: write the client's bytes to it, and read the answers. */
export function httpConnection(source: MapSource): Duplex {
  const [ours, theirs] = duplexPair();
  const server = createServer((request, response) => {
    response.setHeader("Content-Type", "application/json");
    serveRequest(source, request, response).catch((error) => {
      response.statusCode = 500;
      response.end(JSON.stringify({ error: causeOf(error) }));
    });
  });
  server.emit("connection", ours);
  theirs.on("close", () => ours.destroy());
  ours.on("close", () => theirs.push(null));
  return theirs;
}
