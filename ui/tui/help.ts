import { bold, dim, type Line, table } from "../text/styled.ts";
import { LEGEND } from "./timeline.ts";

const KEYS = [
  ["1-7", "switch view; the mouse works on tabs, rows and the time axis"],
  ["↑↓ j k", "move; PgUp PgDn Ctrl-B Ctrl-F page; g G first and last"],
  ["Enter Esc", "open, and go back"],
  ["f", "go to the fault, or to the next"],
  ["o O", "show only the next or previous consumer; Esc shows all"],
  ["/", 'filter: vbucket in 0..63 and name == "mutation"; Esc clears it'],
  ["+ - 0 ←→", "Streams and Takeovers: zoom in, zoom out, show all; pan (h l)"],
  ["n N", "next or previous: event, slow move, or vBucket in trouble"],
  ["x s c v", "Streams: seqno axis; sort; group by consumer; go to a vBucket"],
  ["b", "show both legs of a replication"],
  ["Tab r", "Frames: into the fields; to the request or response"],
  ["s u", "Findings: go to its lines of the story; Story: unfold or fold"],
  ["t T", "show this moment on the timeline; relative or clock time (UTC)"],
  ["Space q", "pause the view, while traffic and recording go on; quit"],
  [". [ ] < >", "replay: step, slower, faster; seek back or forward by 5 s"],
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
  [dim(" ╌ a wait that lasted too long; ! a refusal; F an injected fault")],
];
