// The range of seqnos that the rows show. All of it is done in bigints, so it is exact at any height.
import { MAX_U64, maxU64, minU64 } from "../../dissectors/integers.ts";
import { roundUp } from "../../src/base/words.ts";
import { type SeqnoRange, type SeqnoScale, stepOfSeqno } from "../models/seqno-track.ts";
import { dim, type Line } from "../text/styled.ts";

const NARROWEST = 4n;

const sizeOf = ({ from, to }: SeqnoRange): bigint => to - from + 1n;
const middleOf = (range: SeqnoRange): bigint => range.from + sizeOf(range) / 2n;
export const seqnoAt = (scale: SeqnoScale, cell: number): bigint =>
  scale.from + (BigInt(cell) * sizeOf(scale)) / BigInt(scale.steps);

function around(centre: bigint, size: bigint): SeqnoRange {
  const from = BigInt(maxU64(0, minU64(centre - size / 2n, MAX_U64 - size + 1n)));
  return { from, to: from + size - 1n };
}

export class SeqnoAxis {
  /** Null fits the rows in view. */
  private zoom: { centre: bigint; size: bigint } | null = null;
  private whole: SeqnoRange = { from: 0n, to: 0n };

  get centre(): bigint | null {
    return this.zoom?.centre ?? null;
  }

  scale(extent: SeqnoRange | null, steps: number): SeqnoScale {
    this.whole = extent ?? { from: 0n, to: 0n };
    return { ...(this.zoom ? around(this.zoom.centre, this.zoom.size) : this.whole), steps };
  }

  centreOn(centre: bigint, size = this.zoom?.size ?? sizeOf(this.whole) / 2n): void {
    this.zoom = { centre, size: BigInt(maxU64(size, NARROWEST)) };
  }

  /** Zooming keeps to the selected row's own seqnos, which may be a sliver of the whole. */
  key(name: string, own: SeqnoRange | null): boolean {
    const { centre, size } = this.zoom ?? { centre: middleOf(this.whole), size: sizeOf(this.whole) };
    const within = (seqno: bigint, { from, to }: SeqnoRange): bigint => BigInt(maxU64(from, minU64(seqno, to)));
    const closer = name === "+" || name === "=";
    if (closer && own && !this.zoom && sizeOf(own) <= size / 2n) this.centreOn(middleOf(own), sizeOf(own));
    else if (closer) this.centreOn(within(centre, own ?? this.whole), size / 2n);
    else if (name === "0" || (name === "-" && size * 2n >= sizeOf(this.whole))) this.zoom = null;
    else if (name === "-") this.centreOn(centre, size * 2n);
    else if (name === "left" || name === "right")
      this.centreOn(within(centre + (name === "left" ? -1n : 1n) * ((size + 3n) / 4n), this.whole), size);
    else return false;
    return true;
  }
}

/** Labels at round seqnos, in full; failing any, at the first. */
export function seqnoLabels(scale: SeqnoScale): Line {
  const room = Math.max(8, `${scale.to}`.length + 3);
  const step = BigInt(roundUp(Math.max(1, (Number(sizeOf(scale)) * room) / scale.steps)));
  let text = "";
  for (let seqno = ((scale.from + step - 1n) / step) * step; seqno <= scale.to; seqno += step) {
    const [label, cell] = [`│${seqno}`, stepOfSeqno(scale, seqno)];
    if (cell >= text.length && cell + label.length <= scale.steps) text = text.padEnd(cell) + label;
  }
  return [dim(text || `│${scale.from}`)];
}
