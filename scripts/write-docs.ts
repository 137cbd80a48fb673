import { readFileSync, writeFileSync } from "node:fs";
import { withFindingTables } from "./findings-page.ts";
import { messageReference } from "./message-reference.ts";

writeFileSync("docs/messages.md", messageReference());
writeFileSync("docs/findings.md", withFindingTables(readFileSync("docs/findings.md", "utf8")));
