// One tab of headless Chromium, driven over its debugging pipe.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";

const FLAGS = [
  "--headless",
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--remote-debugging-pipe",
  // Its sandbox does not start for root.
  ...(process.getuid?.() === 0 ? ["--no-sandbox"] : []),
];

export async function openTab() {
  const profile = mkdtempSync(join(tmpdir(), "dcpscope-chromium-"));
  const child = spawn("chromium", [...FLAGS, `--user-data-dir=${profile}`], {
    stdio: ["ignore", "ignore", "ignore", "pipe", "pipe"],
  });
  await once(child, "spawn");
  const waiting = new Map();
  let [events, unread, lastId] = [[], "", 0];
  child.stdio[4].setEncoding("utf8").on("data", (text) => {
    const messages = (unread + text).split("\0");
    unread = messages.pop();
    for (const message of messages.map((each) => JSON.parse(each))) {
      if (message.method) events.push(message);
      waiting.get(message.id ?? message.method)?.(message);
    }
  });
  const next = (name) => new Promise((resolve) => waiting.set(name, resolve));
  async function call(method, params, sessionId?) {
    child.stdio[3].write(`${JSON.stringify({ id: ++lastId, method, params, sessionId })}\0`);
    const { result, error } = await next(lastId);
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }
  const { targetId } = await call("Target.createTarget", { url: "about:blank" });
  const { sessionId } = await call("Target.attachToTarget", { targetId, flatten: true });
  const send = (method, params = {}) => call(method, params, sessionId);
  for (const domain of ["Page", "Network", "Log"]) await send(`${domain}.enable`);
  return {
    send,
    /** Returns what the page asked for, and what the browser complained of. */
    async load(path) {
      events = [];
      await Promise.all([next("Page.loadEventFired"), send("Page.navigate", { url: pathToFileURL(path).href })]);
      const told = (method) => events.filter((event) => event.method === method).map(({ params }) => params);
      return {
        requests: told("Network.requestWillBeSent").map(({ request }) => request.url),
        complaints: told("Log.entryAdded").map(({ entry }) => entry.text),
      };
    },
    async show({ width = 1280, scheme = "light", media = "screen" }) {
      await send("Emulation.setDeviceMetricsOverride", { width, height: 800, deviceScaleFactor: 1, mobile: false });
      await send("Emulation.setEmulatedMedia", { media, features: [{ name: "prefers-color-scheme", value: scheme }] });
    },
    async evaluate(expression) {
      const { result, exceptionDetails } = await send("Runtime.evaluate", { expression, returnByValue: true });
      if (exceptionDetails) throw new Error(result.description);
      return result.value;
    },
    async close() {
      await Promise.all([once(child, "exit"), call("Browser.close", {})]);
      rmSync(profile, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
