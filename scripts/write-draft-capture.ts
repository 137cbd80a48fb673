// Writes captures/synthetic-upr-draft.pcapng. No server ever shipped the UPR drafts, so there is nothing to record.
import { writeFileSync } from "node:fs";
import { PcapngWriter } from "../src/recording/pcapng-writer.ts";
import { Dialogue } from "./drivers/dialogue.ts";

const stream = Object.assign(new Dialogue({ server: "192.0.2.1:11210" }), { dialect: "upr-draft" });
const manager = Object.assign(new Dialogue({ server: "192.0.2.2:11210", beside: stream }), { dialect: "upr-draft" });
const key = "synthetic-stream";
const uuid = 0xfeeddeca;

function snapshot(...items) {
  stream.wait(0.1).producer("snapshot_start");
  for (const [name, seqno] of items)
    stream.wait(0.05).item(name, seqno, `synthetic-${seqno}`, { rev_seqno: 1, value: `{"n":${seqno}}` });
  stream.producer("snapshot_end");
}

stream.ask("get_failover_log", {}, { failover_log: [{ uuid, seqno: 0 }] });
stream.request({ key, start: 90, vbucket_uuid: 0xdecafe, status: 0x23, answer: { rollback_seqno: 0 } });
stream.wait(0.1).request({ key, vbucket_uuid: uuid }).producer("stream_start");
snapshot(["mutation", 1], ["mutation", 2], ["deletion", 3]);
manager.wait(0.1).ask("takeover_stream", { key, vbucket: 0, fields: { stream_uuid: 0xdeadbeef } });
snapshot(["mutation", 4], ["expiration", 5]);
stream.wait(0.1).state("pending").wait(0.1).state("active").wait(0.05).end().hangUp();
manager.hangUp();

const blocks = [];
const writer = new PcapngWriter((bytes) => blocks.push(bytes));
for (const event of stream.events) writer.push(event);
writeFileSync("captures/synthetic-upr-draft.pcapng", Buffer.concat(blocks));
