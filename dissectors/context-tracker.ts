// Learns from a connection's frames what is needed to decode them: the dialect, the collection prefix
// and what the datatype describes.
import { isControlDraftRequest, messageOf } from "./catalog.ts";
import { Feature, Magic, Op, OpenFlag, Status } from "./codes.ts";
import { dialectShownBy } from "./dialect.ts";
import type { Frame } from "./frame.ts";
import { readU16, readU32 } from "./integers.ts";
import { prefixFault } from "./parts/document-key.ts";
import { streamIdOf } from "./parts/framing-extras.ts";
import { type DecodeContext, type Dialect, type Family, NO_CONTEXT } from "./schema.ts";

export interface DecodeOverrides {
  dialect?: Dialect;
  collections?: boolean;
}

const MAX_REMEMBERED = 4096;
const DCP_FAMILIES: (Family | undefined)[] = ["dcp", "transport-draft"];

/** A spread alone would give each context a shape of its own, and each new shape undoes the optimised code for frames. */
function changed(context: DecodeContext, changes: Partial<DecodeContext>): DecodeContext {
  const { dialect, collections, carriesDcp, datatypeIsOfValue, answersControlDraft, opensTakeover } = {
    ...context,
    ...changes,
  };
  return { dialect, collections, carriesDcp, datatypeIsOfValue, answersControlDraft, opensTakeover };
}

function remember<T>(set: Set<T>, key: T): Set<T> {
  if (set.size >= MAX_REMEMBERED) set.clear();
  set.add(key);
  return set;
}

function grantsCollections({ bytes, valueAt, end }: Frame): boolean {
  for (let at = valueAt; at + 2 <= end; at += 2) if (readU16(bytes, at) === Feature.collections) return true;
  return false;
}

export class ContextTracker {
  /** What is known so far. */
  context: DecodeContext;
  private sawOso = false;
  private filteredRequest: number | null = null;
  private controlDraftRequests: Set<string> | undefined;
  private takeoversUnderWay: Set<number> | undefined;

  /** Seen from its start, a connection has no collections until a HELLO grants them. */
  constructor(
    fromStart: boolean,
    private readonly overrides: DecodeOverrides = {},
  ) {
    this.context = changed(NO_CONTEXT, {
      dialect: overrides.dialect ?? null,
      collections: overrides.collections ?? (fromStart ? false : null),
    });
  }

  /** Lost bytes may have held the HELLO reply, which comes before any DCP. */
  lostBytes(): void {
    if (this.context.dialect === null) this.setCollections(null);
  }

  /** Returns the context for this frame. It stays the same object until something changes. */
  observe(frame: Frame, fromServer: boolean | null): DecodeContext {
    const { context } = this;
    const settled = context.carriesDcp && context.dialect !== null && context.collections !== null;
    if (frame.opcode === Op.mutation && settled) return context;
    return this.learn(frame, fromServer);
  }

  private learn(frame: Frame, fromServer: boolean | null): DecodeContext {
    const { opcode } = frame;
    if (this.context.dialect === null) {
      const dialect = dialectShownBy(frame, fromServer);
      if (dialect) this.context = changed(this.context, { dialect });
    }
    if (frame.isPush) return this.context;
    if (!this.context.carriesDcp && DCP_FAMILIES.includes(messageOf(frame, this.context)?.family))
      this.context = changed(this.context, { carriesDcp: true });
    if (opcode === Op.hello && frame.isResponse && frame.vbucketOrStatus === Status.success)
      this.setCollections(grantsCollections(frame));
    if (this.context.collections === null) this.setCollections(this.inferCollections(frame));
    if (opcode === Op.open && !frame.isResponse && frame.extrasLength === 8) this.followOpen(frame);
    if (opcode >= 0xb3 && opcode <= 0xb7) return this.followControlDraft(frame);
    if (opcode === Op.set_vbucket_state && !frame.isResponse) return this.followTakeover(frame, fromServer);
    if (opcode === Op.stream_request && !frame.isResponse) this.takeoversUnderWay?.delete(frame.opaque);
    return this.context;
  }

  private setCollections(learned: boolean | null): void {
    const collections = this.overrides.collections ?? learned;
    if (collections !== this.context.collections) this.context = changed(this.context, { collections });
  }

  private inferCollections(frame: Frame): boolean | null {
    const { opcode } = frame;
    if (this.context.dialect === "upr-draft") return false;
    if (frame.isResponse) {
      const accepted = opcode === Op.stream_request && frame.vbucketOrStatus === Status.success;
      return accepted && frame.opaque === this.filteredRequest ? true : null;
    }
    if (opcode === Op.oso_snapshot) this.sawOso = true;
    if (opcode === Op.stream_request) this.filteredRequest = frame.valueLength > 0 ? frame.opaque : null;
    if (opcode === Op.system_event || (opcode === Op.seqno_advanced && !this.sawOso)) return true;
    if (frame.magic === Magic.flexible_request && streamIdOf(frame) !== 0) return true;
    if (opcode === Op.snapshot_marker && frame.extrasLength === 1 && frame.bytes[frame.extrasAt] === 2) return true;
    const hasKey = messageOf(frame, this.context)?.item && frame.keyLength > 0;
    return hasKey && prefixFault(frame.bytes, frame.keyAt, frame.valueAt) ? false : null;
  }

  private followOpen({ bytes, extrasAt }: Frame): void {
    const ofStored = (readU32(bytes, extrasAt + 4) & OpenFlag.no_values_original_datatype) !== 0;
    // A second Open may be refused, and leave the first in force.
    this.context = changed(this.context, { datatypeIsOfValue: !ofStored && this.context.datatypeIsOfValue !== false });
  }

  private followControlDraft(frame: Frame): DecodeContext {
    const key = `${frame.opcode}/${frame.opaque}`;
    if (frame.isResponse) {
      const answersControlDraft = this.controlDraftRequests?.has(key) || this.context.dialect === "upr-draft";
      return answersControlDraft ? changed(this.context, { answersControlDraft }) : this.context;
    }
    if (isControlDraftRequest(frame)) this.controlDraftRequests = remember(this.controlDraftRequests ?? new Set(), key);
    else this.controlDraftRequests?.delete(key);
    return this.context;
  }

  private followTakeover(frame: Frame, fromServer: boolean | null): DecodeContext {
    if (fromServer === null || this.takeoversUnderWay?.has(frame.opaque)) return this.context;
    this.takeoversUnderWay = remember(this.takeoversUnderWay ?? new Set(), frame.opaque);
    return changed(this.context, { opensTakeover: true });
  }
}
