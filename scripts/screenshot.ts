// Draws the README's picture from the real UI. Needs rsvg-convert and the DejaVu fonts.
import { execFileSync } from "node:child_process";
import { loadSession, openUi } from "./drivers/headless-ui.ts";
import { screenSvg } from "./svg.ts";

const ui = await openUi(await loadSession("captures/takeover-stuck.pcap"), { cols: 104, rows: 24 });
await ui.press("1");
execFileSync("rsvg-convert", ["--zoom", "1.5", "-o", "docs/screenshot.png"], { input: screenSvg(ui) });
await ui.close();
