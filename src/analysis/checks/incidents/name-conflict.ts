import { duration, grouped } from "../../../base/words.ts";
import { evictorOf } from "../../evidence/causes.ts";
import { closesOf, findLoops } from "../../evidence/loops.ts";
import { defineCheck } from "../check.ts";

export const nameConflict = defineCheck({
  code: "name-conflict",
  kind: "incident",
  severity: "warning",
  meaning:
    "Connections with the same name keep evicting each other. A node closes the older connection when a newer one sends Open.",
  advice: "Give each client its own connection name.",
  on: {
    session(model, context) {
      for (const { of, rounds } of findLoops(context)) {
        const [first, last] = [rounds[0], rounds.at(-1)];
        if (of !== "evictions" || !first || !last) continue;
        const hosts = new Set(
          rounds.flatMap(({ connection }) => [connection.host, evictorOf(model, connection)?.host ?? connection.host]),
        );
        const who =
          hosts.size > 1
            ? `Clients on ${[...hosts].join(" and ")} use`
            : `More than one connection from ${first.connection.host} uses`;
        context.report({
          cause: first.connection.name ?? "",
          connection: last.connection.id,
          vbuckets: rounds.flatMap(({ streams }) => streams.map(({ vbucket }) => vbucket)),
          time: first.time,
          count: rounds.length,
          frames: rounds.map(({ frame }) => frame),
          about: rounds.flatMap(closesOf),
          topics: ["close"],
          gist: `connections that share the name ${first.connection.label} evicted each other ${grouped(rounds.length)} times`,
          message: () =>
            `${who} the name ${first.connection.label}. Each Open made the node close the previous connection: ${grouped(rounds.length)} times in ${duration(last.time - first.time)}.`,
          advice: "Give each client its own connection name.",
          details: { hosts: [...hosts], repeats: rounds.length },
        });
      }
    },
  },
});
