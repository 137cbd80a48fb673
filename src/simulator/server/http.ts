// The little of the management API that DCP clients need to find a bucket's nodes. It guards nothing, so any login will do.
import { createServer, type ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { type Fields, isFields, listOf } from "../../../dissectors/schema.ts";
import { duplexPair } from "./duplex-pair.ts";

/** The cluster, as the node that is asked knows it. */
interface MapSource {
  /** The one that is listed; a request may name any. */
  bucket: string;
  map(bucket: string): Fields;
  manifest(): Fields;
  /** Returns how to stop listening. */
  onMapChange(listener: () => void): () => void;
}

const VERSION = "7.6.0-0000-enterprise";
const POOL = "/pools/default";
/** A node ends each map of a stream with these. */
const MAP_END = "\n\n\n\n";

const nodesOf = (map: Fields) =>
  listOf(map.nodes)
    .filter(isFields)
    .map((node) => ({ ...node, status: "healthy", clusterMembership: "active", version: VERSION, services: ["kv"] }));

function bucketOf(source: MapSource, name: string) {
  const map = source.map(name);
  const path = encodeURIComponent(name);
  return {
    ...map,
    bucketType: "membase",
    storageBackend: "couchstore",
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
  response.setHeader("Content-Type", "application/json");
  const body = (): string => JSON.stringify(route?.[2](source, bucket) ?? "Requested resource not found.");
  if (pattern !== route?.[1]) {
    response.end(body());
    return;
  }
  const send = (): void => void response.write(body() + MAP_END);
  response.on("close", source.onMapChange(send));
  send();
}

/** Frames begin with a magic byte, and requests with a method in capitals. */
export const beginsHttp = (bytes: Buffer): boolean => /^[A-Z]/.test(bytes.toString("latin1", 0, 1));

/** One connection to the management port: write the client's bytes to it, and read the answers. */
export function httpConnection(source: MapSource): Duplex {
  const [ours, theirs] = duplexPair();
  const server = createServer((request, response) => {
    if (request.method === "GET" || request.method === "HEAD") respond(source, request.url ?? "", response);
    else response.writeHead(405).end();
  });
  server.emit("connection", ours);
  theirs.on("close", () => ours.destroy());
  ours.on("close", () => theirs.push(null));
  return theirs;
}
