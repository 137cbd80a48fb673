// Lines of memcached's log, which describe a frame at most and hold none.
import { MESSAGES } from "../../../dissectors/catalog.ts";
import { codeOf, DATATYPE_NAMES, Magic } from "../../../dissectors/codes.ts";
import type { DissectionTree } from "../../../dissectors/dissect.ts";
import { HEADER_BYTES, isMagic } from "../../../dissectors/frame.ts";
import { MAX_FRAME_BYTES } from "../../../dissectors/limits.ts";
import { UserError } from "../../base/errors.ts";
import { sniffForeign } from "../../wire/foreign.ts";
import { dissectLoose, type LooseOptions } from "../../wire/loose-frames.ts";

const MAGICS: Record<string, number> = {
  ClientRequest: Magic.request,
  ClientResponse: Magic.response,
  AltClientRequest: Magic.flexible_request,
  AltClientResponse: Magic.flexible_response,
};
/** Where the server's name for an opcode is not ours, less any "dcp_". */
const RENAMED: Record<string, string> = {
  noop: "kv_noop",
  dcp_stream_req: "stream_request",
  dcp_buffer_acknowledgement: "buffer_ack",
  get_all_vb_seqnos: "get_all_vbucket_seqnos",
  sasl_list_mechs: "sasl_list_mechanisms",
};
/** Those that follow from the header alone. */
const HEADER_PROBLEMS = ["extras", "body_length", "datatype"];

function opcodeOf(written: string): number {
  const lower = written.toLowerCase();
  const name = RENAMED[lower] ?? lower.replace(/^dcp_/, "");
  const found = MESSAGES.find((message) => message.name === name && (message.family === "dcp") === /^dcp_/.test(lower));
  return found?.opcode ?? Number(written);
}

/** From `magic:0x80, opcode:0x57, ...` or the same in JSON. */
function headerIn(text: string): Buffer | null {
  const said = (name: string): string =>
    new RegExp(`\\b${name}"?: ?(\\[[^\\]]*|"?[\\w,]*\\w)`).exec(text)?.[1]?.replace(/["[]/g, "") ?? "";
  const number = (name: string): number => Number(said(name)) || 0;
  const [magic, opcode] = [
    MAGICS[said("magic").split(",")[0] ?? ""] ?? Number(said("magic")),
    opcodeOf(said("opcode")),
  ];
  if (!said("bodylen") || !said("opcode") || !said("magic") || Number.isNaN(magic + opcode)) return null;
  const types = said("datatype").toLowerCase().split(",");
  const datatype = number("datatype") || types.reduce((bits, type) => bits | (codeOf(DATATYPE_NAMES, type) ?? 0), 0);
  const header = Buffer.alloc(HEADER_BYTES);
  header.set([
    magic,
    opcode,
    number("frameextra") || number("keylen") >> 8,
    number("keylen"),
    number("extlen"),
    datatype,
  ]);
  header.writeUInt16BE((number("specific") || number("vbucket")) & 0xffff, 6);
  header.writeUInt32BE(number("bodylen") >>> 0, 8);
  header.writeUInt32BE(number("opaque") >>> 0, 12);
  return header;
}

/** Null if the text describes no header. Throws if it describes bytes that were no frame. */
export function dissectLoggedHeader(text: string, options: LooseOptions): DissectionTree | null {
  const header = headerIn(text);
  if (!header) return null;
  if (!isMagic(header[0] ?? 0)) {
    // The server printed these four bytes as a number in its own byte order.
    header.subarray(12, 16).reverse();
    const protocol = sniffForeign(header);
    const reading = /^[ -~]{4,}/.exec(header.toString("latin1"))?.[0];
    throw new UserError(
      `the node logged bytes that were not a frame${reading ? `, and that read "${reading}"` : ""}. ${
        protocol
          ? `That is ${protocol}, sent to the data port: check the port and the scheme in that client's settings.`
          : "The client speaks another protocol, or it sent an earlier frame with a wrong length."
      }`,
    );
  }
  // No server that logs like this speaks the drafts.
  const reading: LooseOptions = { ...options, dialect: options.dialect ?? "dcp" };
  const [alone] = dissectLoose(header, reading);
  if (!alone) return null;
  const length = HEADER_BYTES + header.readUInt32BE(8);
  const [padded] = length <= MAX_FRAME_BYTES ? dissectLoose(Buffer.concat([header], length), reading) : [alone];
  return {
    ...alone,
    problems: padded?.problems.filter(({ field }) => HEADER_PROBLEMS.includes(field)) ?? [],
    notes: ["the log gives only the header, so the body is unknown"],
  };
}
