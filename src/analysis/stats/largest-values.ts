// The keys with the largest values, each listed once.
import { Datatype } from "../../../dissectors/codes.ts";
import { itemSeqno } from "../../../dissectors/hot-fields.ts";
import type { SeenFrame } from "../../wire/decoder.ts";
import type { CountedKey } from "./heavy-hitters.ts";

interface LargeValue {
  bucket: number;
  collection: number;
  key: Buffer;
  size: number;
  compressed: boolean;
  vbucket: number;
  seqno: string | null;
  frame: number;
}

export class LargestValues {
  /** The largest first. */
  readonly list: LargeValue[] = [];

  constructor(private readonly most: number) {}

  offer({ bucket, collection, bytes, start, end }: CountedKey, { frame, number }: SeenFrame): void {
    const { list } = this;
    const size = frame.valueLength;
    if (list.length === this.most && size <= (list[this.most - 1]?.size ?? 0)) return;
    const key = Buffer.from(bytes.subarray(start, end));
    const same = list.find((one) => one.bucket === bucket && one.collection === collection && one.key.equals(key));
    if (same && same.size >= size) return;
    if (same) list.splice(list.indexOf(same), 1);
    list.splice(list.findLastIndex((one) => one.size >= size) + 1, 0, {
      bucket,
      collection,
      key,
      size,
      compressed: (frame.datatype & Datatype.snappy) !== 0,
      vbucket: frame.vbucketOrStatus,
      seqno: frame.extrasLength >= 16 ? String(itemSeqno(frame)) : null,
      frame: number,
    });
    if (list.length > this.most) list.pop();
  }
}
