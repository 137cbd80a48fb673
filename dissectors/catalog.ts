// Every described message, and the way from a frame to its description.
import { Status } from "./codes.ts";
import type { Frame } from "./frame.ts";
import { CLUSTER_MESSAGES, clusterMap, PUSH_MESSAGES } from "./messages/cluster.ts";
import { DCP_MESSAGES } from "./messages/dcp.ts";
import { CONTROL_DRAFT_MESSAGES, TRANSPORT_DRAFT_MESSAGES } from "./messages/drafts.ts";
import { KEY_VALUE_MESSAGES } from "./messages/key-value.ts";
import { FRAMING_FIELDS } from "./parts/framing-extras.ts";
import { jsonOrText } from "./parts/json.ts";
import {
  answersWith,
  type DecodeContext,
  type Dialect,
  type FieldInfo,
  type Layout,
  layout,
  type Message,
} from "./schema.ts";

export const MESSAGES: readonly Message[] = [
  ...DCP_MESSAGES,
  ...CLUSTER_MESSAGES,
  ...PUSH_MESSAGES,
  ...TRANSPORT_DRAFT_MESSAGES,
  ...CONTROL_DRAFT_MESSAGES,
  ...KEY_VALUE_MESSAGES,
];

/** Names that a release gave to messages, by today's name. Filters still match them. */
export const FORMER_NAMES: ReadonlyMap<string, string> = new Map([
  ["config_reload", "shutdown"],
  ["register_auth_token", "set_auth_token"],
  ["set_chronicle_auth_token", "register_auth_token"],
]);

function byOpcode(messages: Message[]): (Message | undefined)[] {
  const table = new Array<Message | undefined>(256).fill(undefined);
  for (const message of messages) table[message.opcode] = message;
  return table;
}

const SHIPPED = byOpcode([...DCP_MESSAGES, ...CLUSTER_MESSAGES, ...KEY_VALUE_MESSAGES]);
const PUSHED = byOpcode(PUSH_MESSAGES);
const TRANSPORT_DRAFT = byOpcode(TRANSPORT_DRAFT_MESSAGES);
const CONTROL_DRAFT = byOpcode(CONTROL_DRAFT_MESSAGES);

export const shippedMessage = (opcode: number): Message | undefined => SHIPPED[opcode];
export const transportDraftMessage = (opcode: number): Message | undefined => TRANSPORT_DRAFT[opcode];

export const dialectOf = (message: Message): Dialect =>
  message.family === "transport-draft" || message.family === "control-draft" ? "upr-draft" : "dcp";

/** Control-draft requests differ in shape from the commands that have their opcodes today. */
export function isControlDraftRequest(frame: Frame): boolean {
  const { extrasLength, keyLength } = frame;
  switch (frame.opcode) {
    case 0xb3:
    case 0xb4:
      return (
        extrasLength >= 10 &&
        keyLength === 0 &&
        frame.valueLength > 0 &&
        frame.datatype === 0 &&
        !frame.value().toString("latin1", 0, 64).trimStart().startsWith("{")
      );
    case 0xb5:
    case 0xb6:
      return extrasLength === 8 && keyLength > 0;
    case 0xb7:
      return extrasLength === 16;
    default:
      return false;
  }
}

export function messageOf(frame: Frame, context: DecodeContext): Message | undefined {
  const { opcode } = frame;
  if (frame.isPush) return PUSHED[opcode];
  if (CONTROL_DRAFT[opcode] && (frame.isResponse ? context.answersControlDraft : isControlDraftRequest(frame)))
    return CONTROL_DRAFT[opcode];
  return (context.dialect === "upr-draft" ? TRANSPORT_DRAFT[opcode] : undefined) ?? SHIPPED[opcode];
}

/** The vBucket that a frame is about, if any. An unknown request may well be about the one in its header. */
export const vbucketOf = (frame: Frame, message: Message | undefined): number | null =>
  frame.isResponse || message?.hasVbucket === false ? null : frame.vbucketOrStatus;

export function messageNamed(name: string, dialect: Dialect): Message | undefined {
  const named = MESSAGES.filter((message) => message.name === name);
  return named.find((message) => dialectOf(message) === dialect) ?? named[0];
}

const NOT_MY_VBUCKET = layout({ statuses: [Status.not_my_vbucket], value: [clusterMap] });
// An error's text may quote a key, so it counts as the user's data.
const FAILURE = layout({ statuses: "any", key: "optional-name", value: [jsonOrText("error", true)] });

/** The layouts that a request (status null) or a response may have. */
export function layoutsOf(message: Message, status: number | null): Layout[] {
  if (status === null) return message.request;
  if (status === Status.success) return message.success;
  const own = message.response.filter((candidate) => answersWith(candidate, status));
  if (own.some(({ statuses }) => statuses !== "any")) return own;
  return [status === Status.not_my_vbucket ? NOT_MY_VBUCKET : FAILURE, ...own];
}

export const takesExtras = ({ extras, extrasLength }: Layout, length: number): boolean =>
  extrasLength === length || (length > extrasLength && extras.at(-1)?.size === null);

export const fieldsOf = ({ extras, value }: Layout): FieldInfo[] =>
  [...extras, ...value].flatMap((part) => part.fields);

/** Every field that decoding can produce. A name may appear more than once, with different types. */
export const allFields = (): FieldInfo[] => [
  ...[...MESSAGES.flatMap((message) => [...message.request, ...message.response]), NOT_MY_VBUCKET, FAILURE].flatMap(
    fieldsOf,
  ),
  ...FRAMING_FIELDS,
];
