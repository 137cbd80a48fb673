// The package as users get it, outside the checkout.
import { cpSync, readdirSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { expect, test } from "vitest";
import { scratch } from "../helpers/captures.ts";
import { run } from "./programs.ts";

/** A repository of the working tree's files, so that building there cannot disturb the other tests. */
function freshClone() {
  const cwd = dirname(scratch("x"));
  for (const file of run("git", ["ls-files", "--cached", "--others", "--exclude-standard"]).trim().split("\n"))
    cpSync(file, join(cwd, file));
  run(
    "sh",
    ["-c", "git init -q && git add -A && git -c user.name=test -c user.email=test@example.com commit -qm test"],
    { cwd },
  );
  return cwd;
}

function checkInstalled(source) {
  const cwd = dirname(scratch("package.json", '{"type":"module"}'));
  run("npm", ["install", "--no-audit", "--no-fund", source], { cwd });
  const dcpscope = (...words) => run(resolve(cwd, "node_modules/.bin/dcpscope"), words, { cwd });
  expect(dcpscope("demo").match(/completed/g)).toHaveLength(3);
  expect(dcpscope("report", "node_modules/dcpscope/captures/rollback-loop.pcap")).toContain("rollback-loop");
  writeFileSync(
    join(cwd, "use.ts"),
    'import * as api from "dcpscope";\nconst report: api.Report = await api.analyse("node_modules/dcpscope/captures/takeover.pcap");\nconsole.log(report.frames.toFixed(), Object.keys(api).join());\n',
  );
  const types = ["--types", "node", "--typeRoots", resolve("node_modules/@types")];
  run(resolve("node_modules/.bin/tsc"), ["--strict", "--module", "nodenext", ...types, "use.ts"], { cwd });
  expect(run(process.execPath, ["use.js"], { cwd })).toBe(
    "874 analyse,parseFrames,readFrames,startCluster,startProxy,startReplay\n",
  );
  const replaying = `
    import { startReplay } from "dcpscope";
    const server = await startReplay("node_modules/dcpscope/captures/backfill.pcap");
    const client = (await import("node:net")).connect(server.port, server.host);
    await new Promise((resolve) => client.once("data", resolve).write("800b".padEnd(48, "0"), "hex"));
    console.log(server.report().frames);
    client.destroy();
    await server.close();`;
  expect(run(process.execPath, ["--input-type=module", "-e", replaying], { cwd })).toBe("2\n");
}

test("npm start works in a fresh clone, and so does the tarball packed there", () => {
  const cwd = freshClone();
  expect(run("npm", ["start"], { cwd }).match(/completed/g)).toHaveLength(3);
  run("npm", ["pack"], { cwd });
  checkInstalled(
    join(
      cwd,
      readdirSync(cwd).find((name) => name.endsWith(".tgz")),
    ),
  );
});

test("it installs from a git URL", () => checkInstalled(`git+file://${freshClone()}`));
