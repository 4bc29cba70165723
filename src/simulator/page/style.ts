export const STYLE = `
:root { color-scheme: light dark; --ink: #1c2330; --soft: #596375; --rule: #d9dee7; --paper: #fff; --wash: #f3f5f9;
  --blue: #1d5fc4; --green: #12764f; --red: #c2361f; --now: #fff1b8; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ef; --soft: #9aa4b5; --rule: #363e4c; --paper: #14181f;
  --wash: #1d232d; --blue: #74a9ff; --green: #4fcf9f; --red: #ff8a73; --now: #453c14; } }
* { box-sizing: border-box; }
body { max-width: 70rem; margin: 1.5rem auto; padding: 0 .75rem; color: var(--ink); background: var(--paper);
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { font-size: 1.5rem; margin-bottom: .3rem; } h2 { font-size: 1.15rem; margin-top: 1.8rem; }
p { max-width: 46rem; } summary { cursor: pointer; color: var(--soft); } small { color: var(--soft); font-weight: 400; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .15rem 1rem; margin: 0; align-content: start; }
dt { color: var(--soft); } dd { margin: 0; }
.facts { display: grid; grid-template-columns: repeat(auto-fit, minmax(19rem, 1fr)); gap: 1rem; }
svg { overflow: visible; } svg text { fill: var(--soft); font-size: 12px; }
.table { overflow-x: auto; } table { border-collapse: collapse; font-variant-numeric: tabular-nums; overflow-wrap: normal; }
td, th { padding: .15rem .5rem; text-align: right; border-bottom: 1px solid var(--rule); } td { white-space: nowrap; } td:last-child { text-align: left; }

.plot { margin: 0; padding: 0 1.2rem 0 4.2rem; } .plot > svg { width: 100%; height: 13rem; margin: 1.2rem 0 2.4rem; }
.plot line { stroke: var(--rule); } .plot line.fault { stroke: var(--red); stroke-dasharray: 4 3; }
.plot text.fault { fill: var(--red); font-weight: 700; } .events { color: var(--red); margin: 0; padding: 0; }
.plot polyline { fill: none; stroke: currentColor; stroke-width: 2; vector-effect: non-scaling-stroke; }
.plot circle { fill: currentColor; stroke: currentColor; stroke-width: 2; } .plot .doubtful { fill: var(--paper); }
.plot figcaption span { margin-right: 1rem; white-space: nowrap; display: inline-block; } .plot figcaption span::before { content: "━ "; }
.c0 { color: var(--blue); } .c1 { color: var(--green); } .c2 { color: #c77700; } .c3 { color: #a24bc4; }
.c4 { color: #0e93a8; } .c5 { color: #c94079; } .c6 { color: #7c8a16; } .c7 { color: var(--soft); }

.key dl { margin: .4rem 0; font-size: 14px; } .key ul { display: flex; flex-wrap: wrap; gap: .2rem 1.3rem; list-style: none; padding: 0; } .key p { margin: .5rem 0; }
.key line, .rungs line { stroke: var(--ink); stroke-width: 1.3; marker-end: url(#head); }
:is(.key, .rungs) line.data { stroke: var(--blue); stroke-width: 3; opacity: .65; }
:is(.key, .rungs) line.mark { stroke: var(--green); }
:is(.key, .rungs) line.lost { stroke: var(--red); stroke-width: 2; stroke-dasharray: 5 3; }
:is(.key, .rungs) line.gone { marker-end: url(#cross); } .rungs line.now { stroke-width: 3.5; opacity: 1; }
.run { display: grid; grid-template-columns: minmax(0, 1fr) 27rem; gap: 0 1.5rem; align-items: start; }
.words { grid-column: 1 / -1; margin-top: 1rem; }
.ends { display: flex; justify-content: space-between; position: sticky; top: 0; z-index: 3; padding: .3rem 0 .3rem 3.2rem;
  background: var(--paper); border-bottom: 1px solid var(--rule); color: var(--soft); } .ends b { color: var(--ink); }
.rungs { position: relative; margin: .8rem 2.9rem 1rem 6rem; font-size: 12px; line-height: 22px; border-inline: 2px solid var(--ink); }
.rungs > svg { position: absolute; width: 100%; z-index: 1; pointer-events: none; }
.rungs ol { list-style: none; margin: 0; padding: 0; } .rungs li { position: relative; scroll-margin: 5rem; }
.rungs li.now::before { content: ""; position: absolute; inset: 0 -2.9rem 0 -6.2rem; background: var(--now); z-index: -1; }
.rungs time, .rungs i { position: absolute; white-space: nowrap; }
.rungs time { right: calc(100% + 3rem); color: var(--soft); font-variant-numeric: tabular-nums; }
.rungs i { font-style: normal; font-weight: 700; } .P > i { right: calc(100% + 6px); } .Q > i { left: calc(100% + 6px); }
.rungs div { position: relative; z-index: 2; display: flex; flex-direction: column; padding: 0 10px; }
.P > div, .Q > div { top: -8px; white-space: nowrap; align-items: start; }
:is(.P, .Q) > div > span { line-height: 14px; margin: 4px 0; padding: 0 2px; border-radius: 3px; background: color-mix(in srgb, var(--paper) 80%, transparent); }
.Q > div { align-items: end; } span.command { font-weight: 700; } span.data { color: var(--blue); }
span.mark { color: var(--green); } span.lost { color: var(--red); font-weight: 700; }
.rungs :is(.fault, .notice, .fold) > div { height: 100%; justify-content: center; align-items: center; text-align: center; line-height: 14px; padding: 0 2px; }
:is(.notice, .fold) span { color: var(--soft); font-style: italic; background: var(--wash); padding: 2px 6px; border-radius: 4px; }
.rungs .fault span, span.fault { color: var(--paper); background: var(--red); font-weight: 600; padding: 2px 6px; border-radius: 4px; }

.panel { position: sticky; top: .5rem; z-index: 4; padding: .6rem .75rem; background: var(--wash); border: 1px solid var(--rule); border-radius: 8px; }
.controls, .hint, .sentence, .cell, .window, .meaning { display: none; }
.live :is(.hint, .sentence, .cell, .window, .meaning) { display: block; } .live .rungs li { cursor: pointer; }
.live .controls { display: flex; align-items: center; gap: .5rem; } .controls input { flex: 1; min-width: 0; }
.controls button { font: inherit; min-width: 2.75rem; height: 2.25rem; } output { white-space: nowrap; color: var(--soft); font-size: 13px; }
.panel p { margin: .3rem 0; } .sentence { min-height: 4.4em; font-weight: 600; }
.cell, .window, .meaning, .chart figcaption { font-size: 13px; color: var(--soft); } .cell, .meaning { min-height: 1.45em; } .window { min-height: 1.7em; }
.window b { display: inline-block; min-width: 1.5em; padding: 0 2px; margin-right: 2px; text-align: center; font-weight: 400; border: 1px solid var(--green); border-radius: 3px; }
.window b.open { background: var(--green); color: var(--paper); }
.charts { display: grid; grid-template-columns: 1fr 1fr; gap: .75rem; } h3 { margin: .2rem 0 0; font-size: 1rem; }
.chart { margin: .2rem 0; } .chart svg { width: 100%; display: block; }
.chart path { fill: none; stroke: var(--rule); stroke-width: .7; } .live .chart path { visibility: hidden; }
.live .chart path.open { visibility: visible; stroke: var(--soft); opacity: .45; }
.live .chart path.taken { visibility: visible; stroke: var(--blue); stroke-width: 2; opacity: 1; marker-end: url(#head); }
.chart rect { fill: var(--paper); stroke: var(--soft); stroke-width: .7; } .chart text { font-size: 11.5px; text-anchor: middle; }
.chart .left rect { stroke: var(--blue); stroke-width: 1.5; } .chart .now rect { fill: var(--blue); stroke: var(--blue); }
.chart .now text { fill: var(--paper); font-weight: 700; } .live .chart.idle { opacity: .4; }
@media (max-width: 50rem) {
  .rungs i { font-size: 10px; letter-spacing: -.03em; } .Q > i { left: calc(100% + 3px); } .ends { padding-left: 0; }
  .run { display: block; } .live .panel { top: auto; bottom: 0; margin: 0 -.75rem; border-radius: 0; padding: .35rem .6rem; }
  .rungs li { scroll-margin-bottom: 25rem; } .live .chart:not(.shown), .live .chart figcaption, .live .meaning { display: none; }
  .live .chart svg { height: 9rem; } .sentence { font-size: 14px; line-height: 1.3; min-height: 3.9em; } .panel p { margin: .15rem 0; }
}`;
