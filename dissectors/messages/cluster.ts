// The handshake, cluster management and server pushes: the messages that travel beside DCP.
import { Op, Status, VBUCKET_STATES } from "../codes.ts";
import { jsonOrText } from "../parts/json.ts";
import { failoverLog, features, raw, records, text } from "../parts/lists.ts";
import { i64, u16, u32, u64, word } from "../parts/scalars.ts";
import { stateMetadata } from "../parts/vbucket-state.ts";
import { family, layout, type Message } from "../schema.ts";
import { requireJsonDatatype } from "./dcp.ts";

const message = family("cluster", { hasVbucket: false, safe: true });

export const clusterMap = jsonOrText("cluster_map");
const mapVersion = [i64("epoch"), i64("revision")];
const wideState = word("state", 4, VBUCKET_STATES);
const stateFilter = word("state", 4, { 0: "alive", ...VBUCKET_STATES });

const payload = [text("payload")];
const sasl = {
  secret: true,
  request: [layout({ key: "name", value: payload })],
  response: [layout({ statuses: [Status.success, Status.auth_continue], value: payload })],
};

export const CLUSTER_MESSAGES: Message[] = [
  message(Op.hello, "hello", "client", "Negotiates features. The key names the client.", {
    request: [layout({ key: "optional-name", value: [features] })],
    response: [layout({ value: [features] })],
  }),
  message(Op.sasl_list_mechanisms, "sasl_list_mechanisms", "client", "Asks how to log in.", {
    response: [layout({ value: [text("mechanisms")] })],
  }),
  message(Op.sasl_auth, "sasl_auth", "client", "Starts a login. The key names the mechanism.", sasl),
  message(Op.sasl_step, "sasl_step", "client", "Continues a login.", sasl),
  message(
    Op.set_vbucket,
    "set_vbucket",
    "client",
    "The cluster manager sets a vBucket's state and replication topology.",
    {
      hasVbucket: true,
      request: [
        layout({ extras: [word("state", 1, VBUCKET_STATES)], value: [stateMetadata], check: requireJsonDatatype }),
        layout({ extras: [wideState] }),
        layout({ value: [wideState] }),
      ],
    },
  ),
  message(Op.get_vbucket, "get_vbucket", "client", "Asks for a vBucket's state.", {
    hasVbucket: true,
    response: [layout({ value: [wideState] })],
  }),
  message(Op.get_all_vbucket_seqnos, "get_all_vbucket_seqnos", "client", "Asks for the high seqno of each vBucket.", {
    request: [layout(), layout({ extras: [stateFilter] }), layout({ extras: [stateFilter, u32("collection_id")] })],
    response: [layout({ value: [records("seqnos", [u16("vbucket"), u64("seqno")])] })],
  }),
  message(Op.select_bucket, "select_bucket", "client", "Binds the connection to the bucket that the key names.", {
    request: [layout({ key: "name" })],
  }),
  message(0x96, "get_failover_log", "client", "Asks for a vBucket's branches without opening DCP.", {
    hasVbucket: true,
    response: [layout({ value: [failoverLog] })],
  }),
  message(
    Op.get_cluster_config,
    "get_cluster_config",
    "client",
    "Asks for the cluster map, or for one newer than a known version.",
    {
      request: [layout(), layout({ extras: mapVersion })],
      response: [layout({ value: [clusterMap] })],
    },
  ),
  message(0xb7, "seqno_persistence", "client", "Waits until a seqno is on disk.", {
    hasVbucket: true,
    request: [layout({ extras: [u64("seqno")] })],
  }),
  message(Op.get_error_map, "get_error_map", "client", "Asks what each status means.", {
    request: [layout({ value: [u16("version")] })],
    response: [layout({ value: [jsonOrText("error_map")] })],
  }),
];

const push = family("push", { hasVbucket: false });
const opaqueBody = [layout({ key: "optional-name", value: [raw("value")] })];
const uninterpreted = { lenient: true, request: opaqueBody, response: opaqueBody };

export const PUSH_MESSAGES: Message[] = [
  push(0x01, "cluster_map_changed", "server", "Announces a new map for the bucket that the key names.", {
    safe: true,
    request: [
      layout({ extras: [u32("revision")], key: "optional-name", value: [clusterMap] }),
      layout({ extras: mapVersion, key: "optional-name", value: [clusterMap] }),
    ],
  }),
  push(0x02, "authenticate", "server", "Hands a login to an external provider.", { ...uninterpreted, secret: true }),
  push(0x03, "active_external_users", "server", "Lists the external users who are logged in.", uninterpreted),
  push(0x04, "get_authorization", "server", "Asks a provider for a user's rights.", uninterpreted),
];
