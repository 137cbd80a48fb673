// The selected row of a list and the window around it. Only the visible rows are ever drawn.

import type { Line } from "../text/styled.ts";
import { row } from "./cells.ts";
import type { Size } from "./view.ts";

export class Selection {
  index = 0;
  top = 0;
  private count = 0;
  private height = 1;

  /** Returns the indexes to draw. */
  layout(count: number, height: number): number[] {
    this.count = count;
    this.height = Math.max(1, height);
    this.index = Math.max(0, Math.min(this.index, count - 1));
    this.top = Math.max(0, Math.min(this.top, this.index, count - this.height), this.index - this.height + 1);
    return Array.from({ length: Math.min(this.height, count - this.top) }, (_, offset) => this.top + offset);
  }

  /** Draws the visible items, with the selected one marked. */
  rows<Item>(items: Item[], { width, height }: Size, line: (item: Item) => Line): Line[] {
    const { length } = this.layout(items.length, height);
    return items
      .slice(this.top, this.top + length)
      .map((item, offset) => row(line(item), this.top + offset === this.index, width));
  }

  centreOn(index: number): void {
    this.index = index;
    this.top = Math.max(0, index - Math.floor(this.height / 2));
  }

  key(name: string): boolean {
    const steps: Record<string, number> = {
      up: -1,
      down: 1,
      pageup: -this.height,
      pagedown: this.height,
      home: -this.count,
      end: this.count,
    };
    const step = Object.hasOwn(steps, name) ? steps[name] : undefined;
    if (step !== undefined) this.index = Math.max(0, Math.min(this.index + step, this.count - 1));
    return step !== undefined;
  }

  /** `y` counts from the list's first visible row. Returns whether it was selected already. */
  click(y: number): boolean {
    const index = this.top + y;
    if (y < 0 || y >= this.height || index >= this.count) return false;
    const again = index === this.index;
    this.index = index;
    return again;
  }
}
