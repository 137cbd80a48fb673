// Pages of `report --html`, from files and from conversations.
import { readFileSync } from "node:fs";
import { expect } from "vitest";
import { Dialogue } from "../../scripts/drivers/dialogue.ts";
import { convert } from "../../src/recording/convert.ts";
import { scratch } from "./captures.ts";
import { dcpscope } from "./cli.ts";

export const MARKUP = `</title></style><script>document.title="ran"</script><img src=x>'&amp;`;

/** What a reader sees, or hears. */
export const textOf = (source) =>
  source
    .replace(/<style>.*?<\/style>/s, "")
    .replace(/<[^>]*?(?:aria-label="([^"]*)")?>/g, "$1")
    .replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code))
    .replace(/\s+/g, " ");

export async function pageOf(...words) {
  const path = scratch("ticket.html");
  const run = await dcpscope(["report", ...words, "--html", path]);
  expect(run.code, run.stderr).toBe(0);
  const source = readFileSync(path, "utf8");
  return { path, source, text: textOf(source), printed: run.stdout.replace(/\s+/g, " ") };
}

export async function recorded({ events }) {
  const output = scratch("session.dcprec");
  await convert([events], { output, keepSecrets: true });
  return output;
}

/** A consumer whose name is markup and control characters, and which draws a finding. */
export const oddlyNamed = () =>
  new Dialogue()
    .open({ name: `${MARKUP}\x1b[2J\u202e\0`, bucket: "<b>" })
    .request()
    .marker(0, 9)
    .item("mutation", 5)
    .item("mutation", 4);
