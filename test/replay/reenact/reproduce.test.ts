import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { loadSession } from "../../../src/replay/recorded-session.ts";
import { readTrouble } from "../../../src/replay/reenact/incidents.ts";
import { reenactment } from "../../../src/replay/reenact/reenact.ts";
import { capture, scratch } from "../../helpers/captures.ts";
import { CASES, casePath } from "../../helpers/cases.ts";
import { dcpscope, serving } from "../../helpers/cli.ts";

/** The words that a shell makes of a command. */
const wordsOf = (command) =>
  execFileSync("sh", ["-c", `printf '%s\\0' ${command}`], { encoding: "utf8" })
    .split("\0")
    .slice(0, -1);

/** For these the scene is the data alone: the client stops acknowledging, answering or reading by itself. */
const NEED_NO_STEP = ["flow-control-stall", "noop-unanswered"];
const INTERRUPTIONS = {
  "producer-silent": "silence",
  "stream-stalled": "stall",
  "snapshot-cut": "cut",
  "connection-closed": "cut",
  "node-closed": "cut",
};

test.each(CASES.map(({ name, inputs }) => [name, inputs.map(casePath)]))(
  "%s: a finding with a command has a step for each of its vBuckets",
  { tags: "long" },
  async (_name, inputs) => {
    const promised = (await analyse(inputs)).findings.filter(({ reproduce }) => reproduce !== null);
    for (const { code, reproduce, vbuckets } of promised) {
      const words = wordsOf(reproduce);
      const [, bucket] = words.includes("--bucket") ? words.splice(words.indexOf("--bucket"), 2) : [];
      expect(words).toEqual(["dcpscope", "replay", ...inputs, "--listen", "11210", "--reenact"]);
      const session = await loadSession(readInputs(inputs));
      session.bucket = bucket ?? session.bucket;
      expect(reenactment(session, Date.now, () => {}).plan.at(-1)).toContain(code);
      if (NEED_NO_STEP.includes(code)) continue;
      const { opening, incidents } = readTrouble(session.analysis.assess(), session.byStream, session.bucket);
      const fitting = incidents.filter(({ interruption: { type } }) => type === (INTERRUPTIONS[code] ?? type));
      const touched = [...opening, ...fitting.flatMap(({ places }) => places)].map(({ vbucket }) => vbucket);
      expect(touched, code).toEqual(expect.arrayContaining(vbuckets));
      expect(vbuckets, code).not.toEqual([]);
    }
  },
);

test("the command works as printed, whatever the file is called", { tags: "long" }, async () => {
  const path = scratch(`it's a $HOME "loop" *.pcap`, readFileSync(capture("rollback-loop")));
  const { stdout } = await dcpscope(["report", path, "--collections", "off"]);
  const [program, ...words] = wordsOf(/^ +Reproduce: (.*)$/m.exec(stdout)[1]);
  expect([program, ...words.slice(0, 4)]).toEqual(["dcpscope", "replay", path, "--collections", "off"]);
  const run = await serving(words.map((word) => (word === "11210" ? "0" : word)));
  expect(run.stderr).toContain("The recording has rollback-loop.");
});

test("there is none for standard input, nor for what a re-enactment cannot bring back", { tags: "long" }, async () => {
  const piped = await dcpscope(["report", "-", "--json"], { input: readFileSync(capture("rollback-loop")) });
  expect(JSON.parse(piped.stdout).findings).toMatchObject([{ code: "rollback-loop", reproduce: null }]);
  const { findings } = await analyse(capture("takeover-stuck"));
  expect(findings.find(({ code }) => code === "takeover-slow").reproduce).toBeNull();
  const unknownCollection = (await analyse(casePath("purge-java.pcap"))).findings.find(
    ({ code }) => code === "stream-refused",
  );
  expect(unknownCollection.reproduce).toBeNull();
});

test("a finding in a second bucket names it, and that bucket's trouble is played", { tags: "long" }, async () => {
  const { findings } = await analyse([capture("never-reopened"), casePath("failover-java.pcap")]);
  const played = { "stream-not-reopened": "vBucket 804, at seqno 12: end the stream", rollback: "fail over" };
  const chosen = Object.keys(played).map((code) => findings.find((finding) => finding.code === code));
  expect(chosen.filter(({ reproduce }) => reproduce.includes("--bucket"))).toHaveLength(1);
  for (const { code, reproduce } of chosen) {
    const [, ...words] = wordsOf(reproduce).map((word) => (word === "11210" ? "0" : word));
    const { stderr } = await serving(words);
    expect(Object.values(played).filter((text) => stderr.includes(text))).toEqual([played[code]]);
  }
});
