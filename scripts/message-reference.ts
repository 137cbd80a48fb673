// docs/messages.md, from the descriptions that decode and encode the messages.
import { FORMER_NAMES, MESSAGES } from "../dissectors/catalog.ts";
import { CONTROLS, FEATURE_NAMES, STATUS_NAMES } from "../dissectors/codes.ts";
import { hex } from "../dissectors/integers.ts";
import { FRAMING_FIELDS } from "../dissectors/parts/framing-extras.ts";

import { table } from "./markdown.ts";

const FAMILIES = {
  dcp: "DCP",
  cluster: "Handshake and cluster",
  push: "Server pushes",
  "transport-draft": "UPR transport draft",
  "control-draft": "UPR control draft",
};

const code = (text) => `\`${text}\``;
const named = (names) =>
  Object.entries(names)
    .map(([number, name]) => `${hex(Number(number))} ${name}`)
    .join(", ");
const parts = (list) =>
  list
    .map(({ fields, size }) => fields.map(({ name, type }) => `${code(name)} ${type}`).join(", ") || `${size} unused`)
    .join(", ");

function layoutRow(kind, { extras, extrasLength, key, value, statuses }, when) {
  const status =
    kind === "response"
      ? ` (${statuses === "any" ? "any status" : statuses.map((each) => STATUS_NAMES[each]).join(", ")})`
      : "";
  const choice = when ? ` (${Object.values(when).join(", version ")})` : "";
  const size = extras.some((part) => part.size === null) ? "variable" : extrasLength;
  return [
    kind + status + choice,
    extras.length > 0 ? `${size}: ${parts(extras)}` : "",
    key === "none" ? "" : key,
    parts(value),
  ];
}

function section({ opcode, name, from, summary, request, response, charged, secret, safe }) {
  const layouts = [...request.map((layout) => ["request", layout]), ...response.map((layout) => ["response", layout])];
  const rows = layouts
    .map(([kind, layout]) => layoutRow(kind, layout, layout.when))
    .filter((row) => row.slice(1).some(Boolean));
  const fields = layouts.flatMap(([, { extras, value }]) => [...extras, ...value]).flatMap((part) => part.fields);
  const values = new Set(
    fields.filter(({ names }) => names).map((field) => `${code(field.name)}: ${named(field.names)}.`),
  );
  const traits = [
    `From the ${from}.`,
    charged && "Charged to the flow-control window.",
    secret && "Its values are credentials.",
    !secret && !safe && "Its values are blanked.",
    safe instanceof RegExp && `Its values are blanked, unless the key matches \`${safe.source}\`.`,
  ].filter(Boolean);
  return [
    `### ${hex(opcode)} ${name}`,
    `${summary} ${traits.join(" ")}`,
    ...(rows.length > 0 ? [table(["Layout", "Extras", "Key", "Value"], rows)] : []),
    ...values,
  ];
}

export function messageReference() {
  const commands = MESSAGES.filter(({ family }) => family === "key-value");
  const groups = [...new Set(commands.map(({ summary }) => summary))].map((summary) => [
    summary,
    commands
      .filter((each) => each.summary === summary)
      .map(({ opcode, name }) => `${hex(opcode)} ${name}`)
      .join(", "),
  ]);
  const blocks = [
    "# Messages",
    "Generated from the descriptions in `dissectors/messages` by `npm run docs`. The names are those of the JSON and of filters. A layout with no extras, key or value is not listed. Any response may instead be a failure, whose value is an `error`, or a `cluster_map` for not_my_vbucket.",
    ...Object.entries(FAMILIES).flatMap(([family, title]) => [
      `## ${title}`,
      ...MESSAGES.filter((message) => message.family === family).flatMap(section),
    ]),
    "## Key-value commands",
    "These show their key, status and common extras. An opcode that is not on this page shows as `unknown`, with its bytes.",
    table(["What it does", "Commands"], groups),
    `In a filter, ${[...FORMER_NAMES].map(([name, former]) => `${code(former)} also matches ${code(name)}`).join(", ")}: an earlier release named them so.`,
    "## Framing extras",
    `${[...new Set(FRAMING_FIELDS.map(({ name }) => code(name)))].join(", ")}.`,
    "## Statuses",
    `${named(STATUS_NAMES)}.`,
    "## HELLO features",
    `${named(FEATURE_NAMES)}.`,
    "## Controls",
    table(
      ["Key", "Effect"],
      [...CONTROLS].map(([key, effect]) => [code(key), effect]),
    ),
  ];
  return `${blocks.join("\n\n")}\n`;
}
