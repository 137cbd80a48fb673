// The page's one style sheet. Paper always gets the light colours.
export const STYLE = `
:root { color-scheme: light; --ink: #1c2128; --paper: #fff; --panel: #f4f5f7; --rule: #d3d7de;
  --red: #b91c1c; --orange: #9a5200; --green: #17703a; --blue: #1a5fc4; --purple: #7a3fb8; --grey: #5b6470; }
@media screen and (prefers-color-scheme: dark) {
  :root { color-scheme: dark; --ink: #e4e8ee; --paper: #14171c; --panel: #1e232b; --rule: #3a424e;
    --red: #ff8a80; --orange: #f2b155; --green: #66cf8b; --blue: #7fb4ff; --purple: #c9a2f7; --grey: #a0a9b6; }
}
* { box-sizing: border-box; }
body { max-width: 70rem; margin: 0 auto; padding: 1.25rem 1rem 3rem; background: var(--paper); color: var(--ink);
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { margin: 0; font-size: 1.6rem; line-height: 1.2; }
h2 { margin: 1.75rem 0 .6rem; padding-bottom: .2rem; border-bottom: 1px solid var(--rule); font-size: 1.2rem; }
h3 { margin: 1rem 0 .25rem; font-size: 1rem; }
p, ul, dl { margin: .35rem 0; }
a { color: var(--blue); }
nav a { margin-right: .75rem; white-space: nowrap; }
code { font: .87em ui-monospace, monospace; }
small, footer, dt, th, .left-out, .axis { color: var(--grey); font-size: .87rem; font-weight: normal; }
footer { margin-top: 2rem; border-top: 1px solid var(--rule); }
.red { color: var(--red); } .orange { color: var(--orange); } .green { color: var(--green); }
.blue { color: var(--blue); } .purple { color: var(--purple); } .grey { color: var(--grey); }
.summary { margin: .5rem 0; font-size: 1.15rem; }
.lead { margin: .75rem 0; padding: .5rem .75rem .5rem 1.75rem; background: var(--panel); }
.lead li + li { margin-top: .3rem; }
article { margin: .6rem 0; padding: .4rem .75rem; border-left: 4px solid; background: var(--panel); }
article h3 { margin: 0; } article p, article dd { color: var(--ink); }
article.follows { margin-left: 1.5rem; border-left-style: dotted; background: none; }
dl { display: grid; grid-template-columns: 6rem minmax(0, 1fr); gap: .15rem .5rem; align-items: baseline; }
dd { margin: 0; }
.story { padding: 0; list-style: none; }
.story li { display: grid; grid-template-columns: max-content 1rem minmax(0, 1fr); gap: 0 .25rem; align-items: baseline;
  padding: .1rem .25rem; font-variant-numeric: tabular-nums; scroll-margin-top: 6rem; }
.story b { text-align: center; }
.story li:target { background: var(--panel); outline: 2px solid; }
table { width: 100%; border-collapse: collapse; }
th, td { padding: .3rem .75rem .3rem 0; border-bottom: 1px solid var(--rule); text-align: left; vertical-align: top; }
td:first-child { width: 36%; }
.whole { white-space: nowrap; }
.row { display: grid; grid-template-columns: 17rem minmax(0, 1fr); gap: 0 .75rem; align-items: center; font-size: .87rem; }
.strip, .chart { display: block; width: 100%; height: 22px; overflow: visible; }
.chart { height: 48px; border-bottom: 1px solid var(--rule); }
.swatch { width: 24px; height: 20px; vertical-align: middle; overflow: visible; }
.definitions { position: absolute; width: 0; height: 0; }
rect, pattern path { stroke: currentColor; stroke-width: 1; } pattern path { fill: none; stroke-width: 1.3; }
.chart rect { fill: currentColor; stroke: none; }
text { fill: currentColor; stroke: var(--paper); stroke-width: 3; stroke-linejoin: round; paint-order: stroke;
  font-size: 12px; font-weight: bold; }
tspan { letter-spacing: 2px; }
.axis text { font-weight: normal; }
.legend { display: flex; flex-wrap: wrap; gap: 0 1rem; padding: 0; list-style: none; font-size: .87rem; }
summary { margin: .4rem 0; cursor: pointer; }
@media screen and (max-width: 40rem) {
  h1 { font-size: 1.3rem; }
  .row, dl { grid-template-columns: minmax(0, 1fr); }
  article.follows { margin-left: .6rem; }
  thead { display: none; } tr, td, td:first-child { display: block; width: auto; }
  td { padding: 0; border: 0; } tr { padding: .4rem 0; border-bottom: 1px solid var(--rule); }
  td[data-name]::before { content: attr(data-name) ": "; color: var(--grey); }
}
@media print {
  body { max-width: none; padding: 0; font-size: 10pt; } :root { font-size: 10pt; } nav { display: none; }
  article, tr, .row, .together { break-inside: avoid; } h2, h3, .legend, .axis { break-after: avoid; }
}
`;
