// The page of `report --html`, in a real browser.
import { statSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { casePath } from "../helpers/cases.ts";
import { MARKUP, oddlyNamed, pageOf, recorded } from "../helpers/page.ts";
import { reference } from "../helpers/reference.ts";
import { openTab } from "./chromium.ts";

let tab: Awaited<ReturnType<typeof openTab>>;
beforeAll(async () => {
  tab = await openTab();
}, 120_000);
afterAll(() => tab?.close(), 60_000);

const all = (selector) => `[...document.querySelectorAll(${JSON.stringify(selector)})]`;
const OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth";
const FIRST_SCREEN = `${all("h1, h3, p, li")}.filter((each) => each.getBoundingClientRect().bottom < innerHeight).map((each) => each.innerText).join(" ")`;

test.each([
  ["a rebalance", () => casePath("manager-rebalance.pcap.gz"), /Healthy.*5 of 5 moves completed/],
  ["a frozen node", () => casePath("source-frozen.pcap"), /producer-silent.*4, 90, 600.*127\.0\.0\.1:19210/],
  ["a slow consumer", () => casePath("slow-reader.pcap.gz"), /consumer sets the pace of "search-feed"/],
  ["a long name", () => casePath("name-too-long.pcap"), /handshake-failed/],
  ["a stuck takeover", () => "captures/takeover-stuck.pcap", /takeover-/],
  ["bulk", () => reference("captures/bulk.pcap.gz"), /Healthy.*sets the pace/],
  ["markup in a name", () => recorded(oddlyNamed()), /seqno-order/],
])("the page of %s stands alone, fits, and opens on the answer", async (_name, input, answer) => {
  const { path } = await pageOf(await input());
  expect(statSync(path).size).toBeLessThan(2e6);
  expect(await tab.load(path)).toEqual({ requests: [pathToFileURL(path).href], complaints: [] });
  for (const width of [400, 1280]) {
    await tab.show({ width });
    expect(await tab.evaluate(OVERFLOW), `at ${width} px`).toBe(0);
    expect(await tab.evaluate(FIRST_SCREEN)).toMatch(answer);
  }
  const unlabelled = `${all("svg")}.filter((each) => !each.ariaLabel && !each.closest("[aria-hidden]")).length`;
  expect(await tab.evaluate(unlabelled)).toBe(0);
});

test("markup from the wire is shown, and the policy would stop a script that got in", async () => {
  await tab.load((await pageOf(await recorded(oddlyNamed()))).path);
  expect(await tab.evaluate(`${all("script, img")}.length`)).toBe(0);
  expect(await tab.evaluate("document.body.innerText")).toContain(MARKUP);
  const inject = `document.body.append(Object.assign(document.createElement("script"), { text: "window.ran = 1" })), window.ran ?? 0`;
  expect(await tab.evaluate(inject)).toBe(0);
});

/** As WCAG 2 defines it. */
function luminance(colour) {
  const [red, green, blue] = colour.match(/\d+/g).map((byte) => ((byte / 255 + 0.055) / 1.055) ** 2.4);
  return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
}

test.each([
  ["screen", "light", true],
  ["screen", "dark", false],
  ["print", "dark", true],
])("on %s, with %s preferred, every colour of text can be read", async (media, scheme, light) => {
  await tab.load((await pageOf("captures/takeover-stuck.pcap")).path);
  await tab.show({ media, scheme });
  const ground = luminance(await tab.evaluate("getComputedStyle(document.body).backgroundColor"));
  expect(ground > 0.5).toBe(light);
  for (const colour of new Set(await tab.evaluate(`${all("body *")}.map((each) => getComputedStyle(each).color)`))) {
    const [darker, lighter] = [ground, luminance(colour)].sort((a, b) => a - b);
    expect((lighter + 0.05) / (darker + 0.05), colour).toBeGreaterThan(4.5);
  }
});
