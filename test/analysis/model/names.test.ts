import { expect, test } from "vitest";
import { labelOf, parseReplicationName } from "../../../src/analysis/model/names.ts";

const java = (id) => `java-dcp-client:"i":"${id}","a":"java-dcp-client/0.58.0 Java/17.0.15 (Debian; OpenJDK)"`;

const pod = (number) => `ns_1@cb-000${number}.cb.production.svc.cluster.local`;

test.each([
  ["search-feed", "search-feed"],
  ["replication:ns_1@a.example->ns_1@b.example:shop", "replication:ns_1@a.example->ns_1@b.example:shop"],
  [java("F26BD65D69D2F497/ED87F3CBEEB150D8"), "java-dcp-client F26BD65D"],
  ['{"i":"A038A6A4A37BF931/1","a":"gocb/2.9"}', "gocb A038A6A4"],
  [`replication:${pod(1)}->${pod(2)}:shop`, "replication:ns_1@cb-0001->ns_1@cb-0002:shop"],
])("%s is called %s", (name, label) => {
  expect(labelOf(name)).toBe(label);
});

test("long names that differ only in the middle stay distinct", () => {
  const labels = [1, 2, 3].map((middle) => labelOf(`${"x".repeat(90)}${middle}${"y".repeat(90)}`));
  expect([new Set(labels).size, labels[0].length < 50]).toEqual([3, true]);
});

test.each([
  ["replication:ns_1@a.example->ns_1@b.example:shop", "ns_1@a.example", "ns_1@b.example"],
  ["replication:ns_1@a->ns_1@b:shop/2", "ns_1@a", "ns_1@b"],
  ["replication:ns_1@fd00::1->ns_1@fd00::2:shop", "ns_1@fd00::1", "ns_1@fd00::2"],
  ["replication:0.a.prod->0.b.prod:shop:2jmj7l5rSw0yVb/vlWAYkK/YBwk=", "0.a.prod", "0.b.prod"],
  ["replication:takeover:9f1c:ns_1@a->ns_1@b:shop:17", "ns_1@a", "ns_1@b"],
])("%s names its nodes", (name, source, destination) => {
  expect(parseReplicationName(name)).toEqual({ source, destination });
});
