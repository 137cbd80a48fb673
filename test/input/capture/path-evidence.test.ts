import { expect, test } from "vitest";
import { analyse } from "../../../src/index.ts";
import { readInputs } from "../../../src/input/read-inputs.ts";
import { convert } from "../../../src/recording/convert.ts";
import { scratch } from "../../helpers/captures.ts";
import { casePath } from "../../helpers/cases.ts";

// How to reproduce a finding names the input.
const findingsIn = async (input) => (await analyse(input)).findings.map(({ reproduce, ...finding }) => finding);

test.each([
  "firewall-resets.pcap",
  "firewall-forgets-late.pcap",
  "mtu-black-hole.pcap.gz",
  "mtu-black-hole-client.pcap",
  "one-way-partition.pcap.gz",
])("a recording of %s gives the same findings", async (name) => {
  const output = scratch("path.dcprec");
  await convert(readInputs([casePath(name)]), { output });
  const findings = await findingsIn(casePath(name));
  expect(findings).not.toEqual([]);
  expect(await findingsIn(output)).toEqual(findings);
});
