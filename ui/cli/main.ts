// The command line. Each command's code is loaded only when it runs, which keeps start-up short.
import { existsSync } from "node:fs";
import { Command, CommanderError, Option } from "commander";
import { UserError } from "../../src/base/errors.ts";
import { FilterError } from "../../src/filter/tokens.ts";
import { SCENARIO_NAMES } from "../../src/tester/scenario-names.ts";
import {
  count,
  parseWholeNumber,
  ports,
  repeated,
  scenarios,
  size,
  speed,
  time,
  withDecodeFlags,
  withLiveFlags,
  withReportFlags,
  withServerFlags,
  withSessionFlags,
  withViewFlags,
} from "./options.ts";
import { complain, Exit, exitAfterOutput, say } from "./output.ts";

/** The build writes it in, since finding the package would slow every start. */
declare const PACKAGE_VERSION: string;

const INPUTS =
  "a pcap, pcapng, recording, memcached.log or ns_server.debug.log (gzipped or not), a support bundle (.zip), a folder of these, or - for standard input";
const KEYLOG = "read TLS secrets from this key log (default: $SSLKEYLOGFILE)";

const examples = (...lines: string[]): string => `\nExamples:\n${lines.map((line) => `  ${line}`).join("\n")}`;

const program = new Command("dcpscope")
  .description("Shows what a Couchbase DCP connection is doing, and says what went wrong with it.")
  .version(PACKAGE_VERSION)
  .exitOverride()
  .enablePositionalOptions()
  .configureOutput({
    outputError: (text) =>
      complain(
        text
          .replace(/^error: /, "")
          .trim()
          .replaceAll("\n", " "),
      ),
  })
  .addHelpText(
    "after",
    examples(
      "dcpscope demo",
      "dcpscope incident.pcap",
      "dcpscope report node-a.pcap node-b.pcap",
      "sudo dcpscope watch -i any",
      "dcpscope proxy --listen 11300 --upstream db1:11210 --cluster",
      "dcpscope test -- java -jar my-connector.jar",
    ),
  );

const command = (name: string, description: string, ...usage: string[]): Command =>
  program
    .command(name)
    .description(description)
    .addHelpText("after", examples(...usage));

const finish = (code: number): void => {
  process.exitCode = code;
};

withViewFlags(
  command(
    "view",
    "Open captures, recordings or logs in the terminal UI (default command)",
    "dcpscope view incident.pcap",
    "ssh node tcpdump -U -s 0 -w - port 11210 | dcpscope view -",
  ).argument("<input...>", INPUTS),
).action(async (inputs, flags) => finish(await (await import("./view.ts")).view(inputs, flags)));

withReportFlags(
  command(
    "report",
    "Print what went wrong: the verdict, findings, takeovers and consumers",
    "dcpscope report incident.pcap",
    "dcpscope report --json --fail-on warning client-test.pcapng",
    "dcpscope report incident.pcap --html ticket.html",
  )
    .argument("<input...>", INPUTS)
    .optionsGroup("Page:")
    .option("--html <file>", "also write the report as one HTML page, for a ticket")
    .option("--force", "let --html overwrite a file that dcpscope did not write"),
).action(async (inputs, flags) => finish(await (await import("./report.ts")).report(inputs, flags)));

withDecodeFlags(
  command(
    "dump",
    "Print one line for each frame",
    "dcpscope dump incident.pcap",
    `dcpscope dump --json --filter 'name == "mutation" and vbucket in 0..63' incident.pcap`,
  )
    .argument("<input...>", INPUTS)
    .option("--json", "print one JSON object for each frame")
    .option("--filter <expr>", "print only the frames that match"),
).action(async (inputs, flags) => finish(await (await import("./dump.ts")).dump(inputs, flags)));

withDecodeFlags(
  command(
    "stats",
    "Count the traffic by message, collection, vBucket and key",
    "dcpscope stats incident.pcap",
    `dcpscope stats --json --top 50 --filter 'name == "deletion"' incident.pcap`,
  )
    .argument("<input...>", INPUTS)
    .option("--json", "print one JSON object")
    .option("--filter <expr>", "count only the frames that match")
    .option("--top <count>", "the number of rows in each table (default: 10)", count),
).action(async (inputs, flags) => finish(await (await import("./stats.ts")).stats(inputs, flags)));

withDecodeFlags(
  command(
    "decode",
    "Show the fields of frames that you paste as hex",
    "dcpscope decode 805b00000100000000000001deadbeef000000000000000003",
    "xxd frame.bin | dcpscope decode -",
  )
    .argument("<hex...>", "hex in any common form, or - to read it from standard input")
    .option("--json", "print one JSON object for each frame"),
).action(async (hex, flags) => finish(await (await import("./decode.ts")).decode(hex, flags)));

withViewFlags(
  withSessionFlags(
    command(
      "watch",
      "Watch live traffic with tcpdump, without changing any connection",
      "sudo dcpscope watch -i any",
      "sudo dcpscope watch -i any --no-ui --record night.dcprec --redact --rotate-size 100M --metrics 9464",
      "ssh node sudo tcpdump -i any -U -s 0 -B 65536 -w - port 11209 or port 11210 | dcpscope watch -",
    )
      .usage("[options] (-i <name> | -)")
      .argument("[-]", "read a pcap or pcapng from standard input")
      .option("-i, --interface <name>", "run tcpdump on this interface; any means all interfaces")
      .option("--port <port>", "capture this port; repeatable (default: 11210, 11209, 11207, 11206)", ports)
      .option("--buffer <size>", "the size of the kernel's capture buffer (default: 64M)", size),
  ),
)
  .option("--keylog <file>", KEYLOG)
  .action(async (source, flags) => finish(await (await import("./watch.ts")).watch(source, flags)));

withLiveFlags(
  command(
    "proxy",
    "Forward traffic between clients and a node, and analyse it",
    "dcpscope proxy --listen 11300 --upstream db1:11210 --record session.dcprec",
    "dcpscope proxy --listen 11300 --upstream db1:11210 --cluster --no-ui --metrics 9464",
    `dcpscope proxy --listen 11300 --upstream db1:11210 --fault 'cut-after when name == "snapshot_marker" once'`,
  )
    .requiredOption(
      "--listen <[host:]port>",
      "accept clients at this address (default host: 127.0.0.1); repeatable",
      repeated,
    )
    .requiredOption("--upstream <host:port>", "forward to this node; give one for each --listen", repeated)
    .option("--cluster", "open a port for each data node, and rewrite cluster maps so that clients use the proxy")
    .option("--advertise <host>", "write this host into cluster maps, for clients behind NAT"),
).action(async (flags) => finish(await (await import("./proxy.ts")).proxy(flags)));

withLiveFlags(
  command(
    "replay",
    "Play a capture or recording into the UI, to a real client, or to a real node",
    "dcpscope replay incident.pcap --speed 4",
    "DCPSCOPE_PASSWORD=... dcpscope replay incident.pcap --listen 11210 --user reader --speed max",
    "DCPSCOPE_USER=reader DCPSCOPE_PASSWORD=... dcpscope replay incident.pcap --to db1:11210",
  )
    .argument("<input...>", INPUTS)
    .option("--speed <factor>", 'a multiple of the recorded speed, or "max" (default: 1)', speed)
    .option(
      "--user <name>",
      "the user for the login, with --to or --listen (default: $DCPSCOPE_USER); the password is $DCPSCOPE_PASSWORD",
    )
    .optionsGroup("To a real node:")
    .addOption(
      new Option("--to <host:port>", "play one side of the recorded traffic to this node").conflicts([
        "listen",
        "reenact",
        "fault",
        "record",
        "metrics",
        "speed",
        "tlsCert",
      ]),
    )
    .addOption(new Option("--as <side>", "which side to play (default: consumer)").choices(["consumer", "producer"]))
    .option("--allow-writes", "allow the replay to change the node's data and vBucket states")
    .option("--connection <id>", "play only the connection that has this number in the report", count)
    .option("--bucket <name>", "with --to, use this bucket of the node; with --listen, serve this bucket of the input")
    .option("--timeout <time>", "stop if the node is silent for this long (default: 10s)", time)
    .optionsGroup("To a real client:")
    .option("--listen <[host:]port>", "act as the producer on this port")
    .option("--reenact", "also play the recorded failures; start the client with no checkpoints"),
).action(async (inputs, flags) => finish(await (await import("./replay.ts")).replay(inputs, flags)));

command(
  "test",
  "Test a connector against failovers, closed connections and restarts",
  "dcpscope test -- node {example}",
  "dcpscope test --junit dcp.xml -- java -jar my-connector.jar",
  "dcpscope test --scenario random --seed 7 -- ./connector --host {address} --state {state}",
  "dcpscope test --reenact incident.pcap -- ./connector",
)
  .usage("[options] -- <command...>")
  .argument(
    "<command...>",
    "the command that starts the connector. dcpscope replaces {address}, {bucket}, {user}, {password}, {state} and {output} in its arguments. It also sets them in the environment, as DCPSCOPE_ADDRESS and so on",
  )
  .passThroughOptions()
  .option("--scenario <name>", `run only this scenario (${SCENARIO_NAMES.join(", ")}); repeatable`, scenarios)
  .option(
    "--seed <number>",
    "the seed that chooses the vBuckets, and the steps of the scenario random (default: 1)",
    parseWholeNumber,
  )
  .option("--reenact <input>", "play the failures in this capture or recording, instead of the scenarios")
  .option("--keylog <file>", "the TLS key log for --reenact (default: $SSLKEYLOGFILE)")
  .option(
    "--timeout <time>",
    "fail if the connector makes no progress for this long; it gets more time to start (default: 20s)",
    time,
  )
  .option("--junit <file>", "also write the results as JUnit XML")
  .option("--json", "print the results as one JSON object")
  .action(async (words, flags) => finish(await (await import("./test-connector.ts")).testConnector(words, flags)));

withServerFlags(
  command(
    "cluster",
    "Run a simulated cluster that your tests control over HTTP",
    "DCPSCOPE_USER=reader DCPSCOPE_PASSWORD=... dcpscope cluster --listen 11210 --nodes 3",
    `curl -u reader:... --json '{"key": "a", "value": {"n": 1}}' http://127.0.0.1:11210/dcpscope/set`,
  )
    .option("--listen <[host:]port>", "the first node's port, for DCP and HTTP (default: 127.0.0.1:11210)")
    .option("--nodes <count>", "the number of nodes (default: 1)", count)
    .option("--vbuckets <count>", "the number of vBuckets, a power of two (default: 64)", count)
    .option("--replicas <count>", "the number of replicas of each vBucket (default: 0)", parseWholeNumber)
    .option("--bucket <name>", 'the name of the bucket (default: "default")')
    .option("--collection <[scope.]name>", "create this collection; repeatable", repeated)
    .option(
      "--user <name>",
      "the user for logins and HTTP calls (default: $DCPSCOPE_USER); the password is $DCPSCOPE_PASSWORD",
    ),
).action(async (flags) => finish(await (await import("./cluster.ts")).cluster(flags)));

withDecodeFlags(
  command(
    "convert",
    "Write a recording or a pcapng, without the credentials",
    "dcpscope convert incident.pcap -o ticket.dcprec --redact",
    "dcpscope convert session.dcprec -o session.pcapng",
  )
    .argument("<input...>", INPUTS)
    .requiredOption("-o, --output <file>", "the file to write; its name must end in .dcprec or .pcapng")
    .option("--redact", "also hide the keys, values and xattrs of documents")
    .option("--force", "overwrite the output"),
).action(async (inputs, flags) => finish(await (await import("./convert.ts")).convertInputs(inputs, flags)));

withViewFlags(
  command(
    "demo",
    "Show a recorded rebalance and then a rollback loop, through the proxy",
    "dcpscope demo",
    "dcpscope demo --speed 0.5 --record demo.dcprec",
  )
    .option("--speed <factor>", 'a multiple of the recorded speed, or "max"', speed)
    .option("--record <file>", "where to record (default: a new file in this folder)")
    .option("--force", "overwrite an existing recording"),
).action(async (flags) => finish(await (await import("./demo.ts")).demo(flags)));

for (const each of program.commands)
  if (each.registeredArguments[0]?.name() === "input") each.optionsGroup("Decoding:").option("--keylog <file>", KEYLOG);

/** Anything that is not a command is an input to view, unless it is a slip of one. */
async function withDefaultCommand(words: string[]): Promise<string[]> {
  const [first] = words;
  const names = [...program.commands.map((each) => each.name()), "help"];
  if (first === undefined || [...names, "-h", "--help", "-V", "--version"].includes(first)) return words;
  if (!/^[a-z]+$/.test(first) || existsSync(first)) return ["view", ...words];
  const { suggestion } = await import("../../src/filter/nearest.ts");
  throw new UserError(`"${first}" is not a command, and there is no such file${suggestion(first, names)}`);
}

async function main(): Promise<void> {
  try {
    await program.parseAsync(await withDefaultCommand(process.argv.slice(2)), { from: "user" });
  } catch (error) {
    if (error instanceof UserError) complain(error.message);
    else if (!(error instanceof CommanderError))
      console.error("dcpscope: internal error; please report it with this trace\n", error);
    if (error instanceof FilterError) for (const line of error.pointer.split("\n")) say(line);
    finish(error instanceof CommanderError && error.exitCode === 0 ? Exit.done : Exit.failed);
  }
  exitAfterOutput();
}

void main();
