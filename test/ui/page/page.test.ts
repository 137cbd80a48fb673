import { copyFileSync, existsSync, linkSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, test } from "vitest";
import { Dialogue } from "../../../scripts/drivers/dialogue.ts";
import { Analysis } from "../../../src/analysis/analysis.ts";
import { buildReport } from "../../../src/analysis/report.ts";
import { PAGE_LIMITS } from "../../../src/base/limits.ts";
import { Discretion } from "../../../ui/page/discretion.ts";
import { drawPage } from "../../../ui/page/page.ts";
import { capture, eventsOf, framesOf, PASSWORDS, scratch } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";
import { dcpscope } from "../../helpers/cli.ts";
import { MARKUP, oddlyNamed, pageOf, recorded, textOf } from "../../helpers/page.ts";

const FROZEN = casePath("source-frozen.pcap");
const KEY = "patient::4711";

function drawn(events) {
  const analysis = new Analysis({ timelines: true, checkKeys: true });
  const discretion = new Discretion([]);
  for (const event of events) {
    if (event.type === "mark") discretion.see(event);
    analysis.push(event);
  }
  return drawPage(analysis, { discretion, names: { files: [] } });
}

describe("what it says", () => {
  test("a cause comes first, with its consequences, and a command that names no folder", { tags: "long" }, async () => {
    const { text } = await pageOf(FROZEN);
    expect(text).toMatch(
      /Needs attention.*1\. warning producer-silent.*4, 90, 600.*stream-not-reopened.*follows from finding 1/,
    );
    expect(text).toContain("dcpscope replay source-frozen.pcap --listen");
    expect(text).not.toContain("test/cases");
  });

  test.each([
    ["slow-reader.pcap.gz", 'The consumer sets the pace of "search-feed"'],
    ["source-frozen.pcap", "Node 127.0.0.1:19210 sent nothing"],
    ["manager-rebalance.pcap.gz", "5 of 5 moves completed"],
    ["stall-joined-late-ok.pcap", "began before the capture"],
  ])("%s opens with: %s", async (file, words) => {
    const [opening] = drawn(await eventsOf(casePath(file))).split("</header>");
    expect(textOf(opening)).toContain(words);
  });

  test("a finding links to its lines of the story", async () => {
    const page = drawn(await eventsOf(capture("never-reopened")));
    const [, anchor] = /In the story.*?href="#([\w-]+)"/s.exec(page);
    const [line] = new RegExp(`<li id="${anchor}".*?</li>`, "s").exec(page);
    expect(textOf(line)).toMatch(/!.*vBuckets 57, 804 ended with the reason state_changed/);
  });

  test("a consumer that left in good order is not called disconnected", async () => {
    const text = textOf(drawn(await eventsOf(capture("takeover"))));
    expect(text).toContain("closed 0, 2, 1023");
    expect(text).not.toContain("disconnected");
  });

  test("a doubt does not stand before a fault", async () => {
    expect(textOf(drawn(await eventsOf(casePath("uuid-zero-loop.pcap"))))).toMatch(/rollback-loop.*Capture for longer/);
  });

  test("a thousand vBuckets that fared alike are one row, below the one that did not", () => {
    const feed = new Dialogue().open();
    for (let vbucket = 0; vbucket < 1000; vbucket++) feed.request({ vbucket });
    const text = textOf(drawn(feed.request({ vbucket: 1000, status: 0x22 }).events));
    expect(text).toMatch(/Timelines.*vBucket 1000 refused.*vBuckets 0-999 idle 1,000 rows combined/);
  });

  test("however much there is, it stays under 2 MB and says what is left out", { tags: "long" }, () => {
    const first = new Dialogue();
    for (let index = 0; index < 400; index++) {
      const name = [...String(index)].map((digit) => "ghijklmnop"[digit]).join("") + "<\x01".repeat(3000);
      const feed = new Dialogue({ beside: first, host: `10.1.${index >> 8}.${index & 255}` }).open({
        name,
        bucket: name,
      });
      feed.request().marker(0, 9).item("mutation", 5).item("mutation", 4);
    }
    const page = drawn(first.events);
    expect(Buffer.byteLength(page)).toBeLessThan(PAGE_LIMITS.bytes);
    for (const what of ["findings", "consumers", "timelines", "feeds"])
      expect(page).toMatch(new RegExp(`Left out: [\\d,]+ more ${what}`));
  });

  test("a long story is cut, and says so", { tags: "long" }, () => {
    const first = new Dialogue();
    for (let index = 0; index < 350; index++)
      new Dialogue({ beside: first, host: `10.1.${index >> 8}.${index & 255}` }).ask(
        "get",
        { key: "k" },
        { error: { error: { context: [...String(index)].map((digit) => "ghijklmnop"[digit]).join("") } } },
        4,
      );
    const page = drawn(first.events);
    expect(page.match(/<li id="line-/g)).toHaveLength(300);
    expect(page).toMatch(/Left out: \d+ more lines/);
  });

  test("a name from the wire stays text", () => {
    const page = drawn(oddlyNamed().events);
    expect(textOf(page)).toContain(`${MARKUP}\\x1b[2J\\u{202e}\\x00`);
    expect(page.replaceAll("\n", "")).not.toMatch(/<script|<img|[\p{Cc}\p{Cf}]/u);
  });
});

describe("what it keeps to itself", () => {
  test.each(["poison-item.pcap", "durable-aborts.pcap", "deletion-refused.pcap", "failover-java.pcap"])(
    "the keys in %s",
    async (file) => {
      const items = (await framesOf(casePath(file))).filter(({ name }) => /mutation|deletion|prepare/.test(name));
      const keys = new Set(items.map(({ key }) => key).filter((key) => key?.length > 4));
      const text = textOf(drawn(await eventsOf(casePath(file))));
      expect(keys.size).toBeGreaterThan(0);
      expect([...keys].filter((key) => text.includes(key))).toEqual([]);
    },
  );

  test("a key that is repeated, committed unprepared, named by a fault rule or quoted by a node", {
    tags: "long",
  }, async () => {
    const feed = new Dialogue()
      .open({ controls: { enable_sync_writes: "true" } })
      .request()
      .marker(0, 9)
      .item("mutation", 1, KEY, { value: "diagnosis" })
      .item("mutation", 2, KEY)
      .item("commit", 4, KEY, { prepared_seqno: 3 })
      .event({
        type: "mark",
        kind: "fault",
        action: "drop",
        rule: `drop when key == "${KEY}"`,
        target: "mutation, vBucket 5",
        vbucket: 5,
      })
      .request({ vbucket: 6, status: 4, answer: { error: { error: { context: `no ("x"). Not\n${KEY}") either` } } } });
    const { text, printed } = await pageOf(await recorded(feed), "--check-keys", "--keep-secrets");
    // Two findings quote it, and so do their lines of the story.
    expect(printed.split(KEY)).toHaveLength(5);
    for (const code of ["key-repeated", "durability-order", "fault-injected", "stream-refused"])
      expect(text).toContain(code);
    expect(text).not.toMatch(/patient|4711|diagnosis/);
  });

  test("a key that the story quotes: in a node's text, a control's value, a filter or a fault rule", () => {
    const saying = (context) => ({ error: { error: { context } } });
    const feed = new Dialogue()
      .open()
      .control("priority", `a") ${KEY}`, 4)
      .request({ vbucket: 6, status: 4, scope: KEY })
      .event({ type: "mark", kind: "fault", action: "drop", rule: `drop when key == "${KEY}"`, target: "mutation" });
    new Dialogue({ beside: feed, host: "10.0.0.8" })
      .ask("get", { key: KEY }, saying(`") ${KEY} is locked ("`), 4)
      .ask("set", { key: KEY }, saying(`${KEY} is too big`), 3);
    const analysis = new Analysis();
    for (const event of feed.events) analysis.push(event);
    expect(buildReport(analysis).story.filter(({ text }) => text.includes(KEY))).toHaveLength(5);
    const story = textOf(/<section id="story">.*?<\/section>/s.exec(drawn(feed.events))[0]);
    expect(story).toMatch(/refused control \(priority\).*asked for vBucket 6.*fault rule.*refused get.*refused set/);
    expect(story).not.toMatch(/patient|4711/);
    expect(textOf(drawn(feed.events))).not.toMatch(/patient|4711/);
  });

  test("credentials, even with --keep-secrets", { tags: "long" }, async () => {
    const input = casePath("secrets-admin.pcap");
    const secrets = (text) => text.match(/made-up[\w-]*/g) ?? [];
    expect(secrets(readFileSync(input, "latin1")).concat(PASSWORDS).length).toBeGreaterThan(PASSWORDS.length);
    expect(secrets((await pageOf(input, "--keep-secrets")).text)).toEqual([]);
  });

  test("folders, also those that a recording remembers", { tags: "long" }, async () => {
    const folder = scratch("Ann's clients");
    mkdirSync(join(folder, "acme bank"), { recursive: true });
    const cut = join(folder, "acme bank", "cut.pcap");
    writeFileSync(cut, readFileSync(FROZEN).subarray(0, -9));
    writeFileSync(join(folder, "notes.txt"), "not a capture, by any means");
    const recording = scratch("cut.dcprec");
    await dcpscope(["convert", cut, "-o", recording]);
    for (const input of [cut, folder, recording]) {
      const { text, printed } = await pageOf(input);
      expect(printed).toContain("acme bank");
      expect(text).toContain(input === recording ? "input-truncated" : "cut.pcap is");
      expect(text).not.toMatch(/Ann|clients|acme|bank|dcpscope-test/);
    }
  });
});

describe("the file", { tags: "long" }, () => {
  test("the report and the exit code are as without it", async () => {
    const words = ["report", FROZEN, "--json", "--fail-on", "warning"];
    const [plain, paged] = await Promise.all([dcpscope(words), dcpscope([...words, "--html", scratch("a.html")])]);
    expect([paged.code, paged.stdout]).toEqual([1, plain.stdout]);
  });

  test("replaces an earlier page, and another file only with --force", async () => {
    const path = scratch("a.html", "<!doctype html>mine");
    const write = (input, ...flags) => dcpscope(["report", input, "--html", path, ...flags]);
    expect(await write(FROZEN)).toMatchObject({ code: 2, stderr: expect.stringContaining("--force") });
    expect(readFileSync(path, "utf8")).toBe("<!doctype html>mine");
    expect((await write(FROZEN, "--force")).code).toBe(0);
    expect((await write(casePath("purge.pcap"))).code).toBe(0);
    expect((await write("missing.pcap")).code).toBe(2);
    expect(readFileSync(path, "utf8")).toContain("purge.pcap");
  });

  test("is never an input, by any name, nor the key log", async () => {
    const [input, link, keylog] = [scratch("a.pcap"), scratch("link.html"), scratch("keys", "# none\n")];
    copyFileSync(FROZEN, input);
    linkSync(input, link);
    for (const words of [
      [input, "--html", link],
      [dirname(input), "--html", input],
      [input, "--keylog", keylog, "--html", keylog],
    ])
      expect(await dcpscope(["report", ...words, "--force"])).toMatchObject({
        code: 2,
        stderr: expect.stringContaining("also an input"),
      });
    expect(readFileSync(input).equals(readFileSync(FROZEN))).toBe(true);
  });

  test("is not begun for an unreadable input, and a missing folder is named", async () => {
    const path = scratch("a.html");
    expect((await dcpscope(["report", "missing.pcap", "--html", path])).code).toBe(2);
    expect(existsSync(path)).toBe(false);
    expect((await dcpscope(["report", FROZEN, "--html", join(path, "b.html")])).stderr).toContain("cannot write");
  });
});
