// The parts of blessed that its published types leave out.
import "blessed";

declare module "blessed" {
  export const unicode: { strWidth(text: string): number };
  export const Tput: { prototype: { readTerminfo(terminal?: string): unknown } };
}
