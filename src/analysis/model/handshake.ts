// What the two ends of a connection agreed, as far as that was in view.
import { Datatype } from "../../../dissectors/codes.ts";
import { NEVER } from "../../wire/events.ts";
import type { Refusal } from "./refusal.ts";

export class Handshake {
  agent: string | null = null;
  /** The names granted by the latest HELLO. */
  features: string[] | null = null;
  openFlags: number | null = null;
  /** When Open was sent. */
  openTime = NEVER;
  /** The datatype bits that HELLO and Open allow in an item. */
  agreedDatatypes: number = Datatype.json;
  /** The settings that the producer accepted. */
  readonly controls = new Map<string, string>();
  createdBucket = false;
  loggedIn = false;
  refusedLogin: Refusal | null = null;
  /** The latest step of the handshake that was refused, and what it asked for. */
  refusedStep: (Refusal & { subject: string }) | null = null;

  enabled(control: string): boolean {
    return this.controls.get(control)?.startsWith("true") === true;
  }

  /** The consumer acknowledges prepares. */
  get syncReplication(): boolean {
    return this.enabled("enable_sync_writes") && this.controls.has("consumer_name");
  }
}
