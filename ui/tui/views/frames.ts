// View 4: the list of frames, and the selected one as a field tree beside its bytes.

import { dissect, dissectTree } from "../../../dissectors/dissect.ts";
import { HEADER_BYTES } from "../../../dissectors/frame.ts";
import { counted, grouped } from "../../../src/base/words.ts";
import type { SeenFrame } from "../../../src/wire/decoder.ts";
import { fieldTree, remarks, type TreeRow } from "../../text/field-tree.ts";
import { frameSummary } from "../../text/frame-summary.ts";
import { bold, dim, type Line } from "../../text/styled.ts";
import { emptyView, padRows, row, rule, sideBySide } from "../cells.ts";
import { Selection } from "../selection.ts";
import { momentText, momentWidth } from "../time-axis.ts";
import type { Size, View, ViewHost } from "../view.ts";

const hexWidth = (perRow: number): number => 4 * perRow + 7;

function hexPane(bytes: Buffer, lit: { start: number; end: number }, perRow: number, height: number): Line[] {
  const rows = Math.ceil(bytes.length / perRow);
  const litRow = Math.floor(lit.start / perRow);
  const top = litRow < height - 1 ? 0 : Math.max(0, Math.min(litRow - 1, rows - height));
  return Array.from({ length: Math.min(height, rows - top) }, (_, index): Line => {
    const first = (top + index) * perRow;
    const own = [...bytes.subarray(first, first + perRow)];
    const isLit = (offset: number): boolean => first + offset >= lit.start && first + offset < lit.end;
    const digits = own.flatMap((byte, offset) => [
      { text: byte.toString(16).padStart(2, "0"), inverse: isLit(offset) },
      { text: " ", inverse: isLit(offset) && isLit(offset + 1) && offset < perRow - 1 },
    ]);
    const letters = own.map((byte, offset) => ({
      text: byte >= 0x20 && byte < 0x7f ? String.fromCharCode(byte) : ".",
      inverse: isLit(offset),
      colour: isLit(offset) ? undefined : ("dim" as const),
    }));
    return [
      dim(`${first.toString(16).padStart(4, "0").padStart(5)} `),
      ...digits,
      "   ".repeat(perRow - own.length),
      ...letters,
    ];
  });
}

export class FramesView implements View {
  readonly title = "Frames";
  private readonly list = new Selection();
  private readonly tree = new Selection();
  private inTree = false;
  /** The selected frame's number; null follows the newest. */
  private selected: number | null;
  private listHeight = 0;
  private detail: { key: string; title: Line; rows: TreeRow[]; bytes: Buffer } | null = null;

  constructor(private readonly host: ViewHost) {
    this.selected = host.session.traits.live || host.session.playback ? null : 1;
  }

  get hint(): string {
    return this.inTree ? "Tab back to the list  r request/response" : "Tab fields  r request/response  t timeline";
  }

  show(number: number): void {
    this.selected = number;
    this.inTree = false;
    this.list.centreOn(this.listed().indexOf(number));
  }

  private listed(): { count: number; numberAt(index: number): number; indexOf(number: number): number } {
    const { scan, overview, session } = this.host;
    if (scan)
      return {
        count: scan.indexOf(overview.frames + 1),
        numberAt: (index) => scan.matches[index] ?? 0,
        indexOf: (number) => scan.indexOf(number),
      };
    const { first } = session.store;
    return {
      count: Math.max(0, overview.frames - first + 1),
      numberAt: (index) => first + index,
      indexOf: (number) => Math.max(0, number - first),
    };
  }

  private get current(): SeenFrame | undefined {
    return this.host.session.store.get(this.listed().numberAt(this.list.index));
  }

  render(size: Size): Line[] {
    const { host, list } = this;
    const { store } = host.session;
    const { count, numberAt, indexOf } = this.listed();
    if (count === 0 && host.overview.frames > 0 && !host.scan)
      return emptyView(
        host,
        size,
        "These frames are too old, and are no longer kept.",
        "Press Space to resume. A recording keeps every frame.",
      );
    if (count === 0) return emptyView(host, size, "No frames.", "Press 6 to see what the input holds.");
    this.listHeight = Math.max(3, Math.floor((size.height - 2) * (this.inTree ? 0.2 : 0.45)));
    list.index = this.selected === null ? count - 1 : indexOf(this.selected);
    const digits = Math.max(5, String(host.overview.frames).length);
    const rows = list
      .layout(count, this.listHeight)
      .map((index) => row(this.listRow(numberAt(index), digits), index === list.index, size.width));
    const dropped = store.first > 1 ? `   (frames before ${grouped(store.first)} are no longer kept)` : "";
    return [
      [
        dim(
          ` ${"frame".padStart(digits)} ${"time".padStart(momentWidth(host.overview, 4))} conn from   message${dropped}`,
        ),
      ],
      ...padRows(rows, this.listHeight),
      ...this.details({ ...size, height: size.height - 1 - this.listHeight }),
    ];
  }

  private listRow(number: number, digits: number): Line {
    const { session, overview } = this.host;
    const seen = session.store.get(number);
    if (!seen) return [dim(`${String(number).padStart(digits)} not kept`)];
    const { frame, context, time, connection, from } = seen;
    const where = `${String(number).padStart(digits)} ${momentText(overview, time, 4).padStart(momentWidth(overview, 4))} ${String(connection).padStart(4)} ${from} `;
    return [dim(where), ...frameSummary(dissect(frame, context, session.traits.keepSecrets))];
  }

  private details({ width, height }: Size): Line[] {
    const seen = this.current;
    if (!seen) return [];
    const perRow = width >= 140 ? 16 : 8;
    const treeWidth = width - hexWidth(perRow);
    const key = `${seen.number}/${treeWidth}`;
    if (this.detail?.key !== key) {
      const dissection = dissectTree(seen.frame, seen.context, this.host.session.traits.keepSecrets);
      const { frame, name, dialect } = dissection;
      const rows = [...remarks(dissection, treeWidth - 2), ...fieldTree(dissection, treeWidth - 2)];
      const title = [
        bold(`frame ${seen.number}`),
        `  ${name}, ${counted(frame.length, "byte")}${dialect === "dcp" ? "" : ", upr-draft"}`,
      ];
      this.detail = { key, title, rows, bytes: frame.raw() };
      // The header is much the same in every frame, so the body is what shows first.
      const body =
        dissection.problems.length + dissection.notes.length > 0
          ? 0
          : rows.findIndex(({ start }) => start >= HEADER_BYTES);
      this.tree.index = this.tree.top = Math.max(0, body);
    }
    const { title, rows, bytes } = this.detail;
    const { tree, inTree } = this;
    const lines = tree
      .layout(rows.length, height - 1)
      .map((index) =>
        inTree || index !== tree.index
          ? row(rows[index]?.line ?? [], inTree && index === tree.index, treeWidth)
          : [dim("▸"), ...(rows[index]?.line ?? [])],
      );
    return [
      rule(title, width),
      ...sideBySide(
        lines,
        treeWidth,
        hexPane(bytes, rows[tree.index] ?? { start: 0, end: 0 }, perRow, height - 1),
        height - 1,
      ),
    ];
  }

  key(name: string): boolean {
    const { host, current } = this;
    if (
      name === "tab" ||
      name === "enter" ||
      name === (this.inTree ? "left" : "right") ||
      (name === "escape" && this.inTree)
    )
      this.inTree = !this.inTree;
    else if (name === "r" && current) this.goToCounterpart(current);
    else if (name === "t" && current)
      host.showMoment(current.time, current.frame.isResponse ? undefined : current.frame.vbucketOrStatus);
    else if (this.inTree) return this.tree.key(name);
    else if (this.list.key(name)) this.selected = name === "end" ? null : this.listed().numberAt(this.list.index);
    else return false;
    return true;
  }

  click(_x: number, y: number): boolean {
    const inTree = y > this.listHeight + 1;
    if (inTree) this.tree.click(y - this.listHeight - 2);
    else this.list.click(y - 1);
    this.selected = this.listed().numberAt(this.list.index);
    this.inTree = inTree;
    return false;
  }

  private goToCounterpart({ number, frame }: SeenFrame): void {
    const other = this.host.session.store.counterpart(number);
    if (other === null)
      this.host.tell(
        frame.isResponse
          ? "The input does not have its request."
          : "The input has no response to it. A stream message gets one only on error.",
      );
    else this.host.showFrame(other);
  }
}
