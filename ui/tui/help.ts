import { bold, dim, type Line, table } from "../text/styled.ts";
import { LEGEND } from "./timeline.ts";

const KEYS = [
  ["1-7", "switch view; the mouse works on tabs, rows and the time axis"],
  ["↑↓ j k", "move; PgUp PgDn (Ctrl-B Ctrl-F): one page; g G: first, last"],
  ["Enter Esc", "Enter: open the row; Esc: go back"],
  ["f", "go to the fault; press again for the next fault"],
  ["o O", "show only the next or previous consumer; Esc shows all"],
  ["/", 'filter: vbucket in 0..63 and name == "mutation"; Esc clears it'],
  ["+ - 0 ←→", "+ -: zoom the time axis; 0: show all; ←→ (h l): scroll it"],
  ["n N", "go to the next or previous event, slow move or vBucket in trouble"],
  ["Streams", "x: seqno axis; s: sort; c: group by consumer; v: go to a vBucket"],
  ["b", "show both connections (legs) of a replication"],
  ["Frames", "Tab: list or fields; r: go to the request or the response"],
  ["s u", "s: from a finding to its story; u: show each repeat in the story"],
  ["t T", "t: show this moment on the timeline; T: relative time or UTC"],
  ["Space q", "Space: pause the view (traffic and recording continue); q: quit"],
  [". [ ] < >", "in a replay: step, slower, faster, 5 s back, 5 s forward"],
];

export const helpLines = (): Line[] => [
  [bold(" Keys")],
  ...table(
    KEYS.map(([keys = "", meaning = ""]) => [bold(keys, "teal"), meaning]),
    [],
    "  ",
  ),
  [bold(" Timeline")],
  [" ", ...LEGEND],
  [dim(" │ is one short snapshot, ║ several; · an open stream with nothing to send")],
  [dim(" ╌ a wait that lasted too long; ! a refused request; F an injected fault")],
];
