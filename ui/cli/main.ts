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
  "pcap, pcapng, recording, memcached.log or ns_server.debug.log files, gzipped or not, or - for standard input";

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
    "Open captures or recordings in the terminal UI (the default command)",
    "dcpscope view incident.pcap",
    "ssh node tcpdump -U -s 0 -w - port 11210 | dcpscope view -",
  ).argument("<input...>", INPUTS),
).action(async (inputs, flags) => finish(await (await import("./view.ts")).view(inputs, flags)));

withReportFlags(
  command(
    "report",
    "Print a verdict, findings, takeovers and connections",
    "dcpscope report incident.pcap",
    "dcpscope report --json --fail-on warning client-test.pcapng",
    "dcpscope report incident.pcap --html ticket.html",
  )
    .argument("<input...>", INPUTS)
    .optionsGroup("Page:")
    .option("--html <file>", "also write one page to attach to a ticket")
    .option("--force", "overwrite a file that is not an earlier page"),
).action(async (inputs, flags) => finish(await (await import("./report.ts")).report(inputs, flags)));

withDecodeFlags(
  command(
    "dump",
    "Print one line for each frame",
    "dcpscope dump incident.pcap",
    `dcpscope dump --json --filter 'name == "mutation" and vbucket in 0..63' incident.pcap`,
  )
    .argument("<input...>", INPUTS)
    .option("--json", "print one JSON object a line")
    .option("--filter <expr>", "print only the frames that match"),
).action(async (inputs, flags) => finish(await (await import("./dump.ts")).dump(inputs, flags)));

withDecodeFlags(
  command(
    "stats",
    "Print what a feed is made of: messages, collections, vBuckets and keys",
    "dcpscope stats incident.pcap",
    `dcpscope stats --json --top 50 --filter 'name == "deletion"' incident.pcap`,
  )
    .argument("<input...>", INPUTS)
    .option("--json", "print one JSON object")
    .option("--filter <expr>", "count only the frames that match")
    .option("--top <count>", "how many rows a table has (default: 10)", count),
).action(async (inputs, flags) => finish(await (await import("./stats.ts")).stats(inputs, flags)));

withDecodeFlags(
  command(
    "decode",
    "Dissect pasted bytes",
    "dcpscope decode 805b00000100000000000001deadbeef000000000000000003",
    "xxd frame.bin | dcpscope decode -",
  )
    .argument("<hex...>", "hex in any common form, or - to read it from standard input")
    .option("--json", "print one JSON object a frame"),
).action(async (hex, flags) => finish(await (await import("./decode.ts")).decode(hex, flags)));

withViewFlags(
  withSessionFlags(
    command(
      "watch",
      "Watch live traffic through tcpdump, without being in its path",
      "sudo dcpscope watch -i any",
      "sudo dcpscope watch -i any --no-ui --record night.dcprec --redact --rotate-size 100M --metrics 9464",
      "ssh node sudo tcpdump -i any -U -s 0 -B 65536 -w - port 11209 or port 11210 | dcpscope watch -",
    )
      .usage("[options] (-i <name> | -)")
      .argument("[-]", "read a pcap or pcapng from standard input")
      .option("-i, --interface <name>", "run tcpdump on this interface, or on any")
      .option("--port <port>", "capture this port; repeatable (default: 11210, 11209, 11207, 11206)", ports)
      .option("--buffer <size>", "the kernel's room for bursts (default: 64M)", size),
  ),
)
  .option("--keylog <file>", "TLS secrets (default: $SSLKEYLOGFILE)")
  .action(async (source, flags) => finish(await (await import("./watch.ts")).watch(source, flags)));

withLiveFlags(
  command(
    "proxy",
    "Sit between a consumer and a producer, and watch",
    "dcpscope proxy --listen 11300 --upstream db1:11210 --record session.dcprec",
    "dcpscope proxy --listen 11300 --upstream db1:11210 --cluster --no-ui --metrics 9464",
    `dcpscope proxy --listen 11300 --upstream db1:11210 --fault 'cut-after when name == "snapshot_marker" once'`,
  )
    .requiredOption(
      "--listen <[host:]port>",
      "where to accept clients (host 127.0.0.1 unless given); repeatable",
      repeated,
    )
    .requiredOption("--upstream <host:port>", "the node behind the matching --listen; repeatable", repeated)
    .option("--cluster", "listen for every data node in the cluster map, and rewrite maps")
    .option("--advertise <host>", "the host to write into maps, if clients come through NAT"),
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
    .option("--speed <factor>", 'a multiple of the recorded pace, or "max" (default: 1)', speed)
    .option("--user <name>", "log in as, or allow SCRAM for, this user; the password is $DCPSCOPE_PASSWORD")
    .optionsGroup("To a real node:")
    .addOption(
      new Option("--to <host:port>", "play one side to this node").conflicts([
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
    .option("--allow-writes", "allow what changes the node's data or vBucket states")
    .option("--connection <id>", "play only this connection of the report", count)
    .option("--bucket <name>", "select this bucket, not the recorded one; with --listen, the recorded one to serve")
    .option("--timeout <time>", "how long the node may stay silent (default: 10s)", time)
    .optionsGroup("To a real client:")
    .option("--listen <[host:]port>", "act as the producer on this port")
    .option("--reenact", "play the recorded trouble too, in step with a client that starts with nothing"),
).action(async (inputs, flags) => finish(await (await import("./replay.ts")).replay(inputs, flags)));

command(
  "test",
  "Play failovers, cuts and restarts to a connector in any language, and judge it",
  "dcpscope test -- node {example}",
  "dcpscope test --junit dcp.xml -- java -jar my-connector.jar",
  "dcpscope test --scenario random --seed 7 -- ./connector --host {address} --state {state}",
  "dcpscope test --reenact incident.pcap -- ./connector",
)
  .usage("[options] -- <command...>")
  .argument(
    "<command...>",
    "the connector. It finds {address}, {bucket}, {user}, {password}, {state} and {output} in its arguments, or as DCPSCOPE_ADDRESS and so on",
  )
  .passThroughOptions()
  .option("--scenario <name>", `play only this; repeatable: ${SCENARIO_NAMES.join(", ")}`, scenarios)
  .option("--seed <number>", "chooses the vBuckets, and the steps of random (default: 1)", parseWholeNumber)
  .option("--reenact <input>", "play the trouble of this capture or recording instead")
  .option("--keylog <file>", "its TLS secrets (default: $SSLKEYLOGFILE)")
  .option("--timeout <time>", "how long the connector may get no further; longer after a start (default: 20s)", time)
  .option("--junit <file>", "also write the results as JUnit XML")
  .option("--json", "print the results as one JSON object")
  .action(async (words, flags) => finish(await (await import("./test-connector.ts")).testConnector(words, flags)));

withServerFlags(
  command(
    "cluster",
    "Run a simulated cluster, which a test in any language drives over HTTP",
    "DCPSCOPE_USER=reader DCPSCOPE_PASSWORD=... dcpscope cluster --listen 11210 --nodes 3",
    `curl -u reader:... --json '{"key": "a", "value": {"n": 1}}' http://127.0.0.1:11210/dcpscope/set`,
  )
    .option("--listen <[host:]port>", "the first node's port, for DCP and HTTP (default: 127.0.0.1:11210)")
    .option("--nodes <count>", "how many nodes (default: 1)", count)
    .option("--vbuckets <count>", "a power of two (default: 64)", count)
    .option("--replicas <count>", "for each vBucket (default: 0)", parseWholeNumber)
    .option("--bucket <name>", 'the name of the bucket (default: "default")')
    .option("--collection <[scope.]name>", "create this collection; repeatable", repeated)
    .option("--user <name>", "the user who may log in and drive it; the password is $DCPSCOPE_PASSWORD"),
).action(async (flags) => finish(await (await import("./cluster.ts")).cluster(flags)));

withDecodeFlags(
  command(
    "convert",
    "Write a recording or a pcapng, with credentials blanked",
    "dcpscope convert incident.pcap -o ticket.dcprec --redact",
    "dcpscope convert session.dcprec -o session.pcapng",
  )
    .argument("<input...>", INPUTS)
    .requiredOption("-o, --output <file>", "a name that ends in .dcprec or .pcapng")
    .option("--redact", "also replace keys, values and xattrs")
    .option("--force", "overwrite the output"),
).action(async (inputs, flags) => finish(await (await import("./convert.ts")).convertInputs(inputs, flags)));

withViewFlags(
  command(
    "demo",
    "Watch a rebalance and then an incident, through a real proxy",
    "dcpscope demo",
    "dcpscope demo --speed 0.5 --record demo.dcprec",
  )
    .option("--speed <factor>", 'a multiple of the usual pace, or "max"', speed)
    .option("--record <file>", "where to record (default: a new file in this folder)")
    .option("--force", "overwrite an existing recording"),
).action(async (flags) => finish(await (await import("./demo.ts")).demo(flags)));

for (const each of program.commands)
  if (each.registeredArguments[0]?.name() === "input")
    each.optionsGroup("Decoding:").option("--keylog <file>", "TLS secrets (default: $SSLKEYLOGFILE)");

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
