import { writeFileSync } from "node:fs";
import { messageReference } from "./message-reference.ts";

writeFileSync("docs/messages.md", messageReference());
