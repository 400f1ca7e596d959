/** Each state has a mark as well as a colour, for readers who cannot tell the colours apart. */
export const STYLE = `
:root { color-scheme: light dark; --page: #f4f5f7; --card: #fff; --line: #e0e3e8; --text: #1a1f27; --soft: #596272;
  --good: #14743f; --busy: #1b5fce; --warn: #935600; --bad: #c4222f; --quiet: #596272; --calm: #93d3ad; }
@media (prefers-color-scheme: dark) {
  :root { --page: #0f1217; --card: #181c23; --line: #2b313c; --text: #e6e9ef; --soft: #9aa4b4;
    --good: #58cc8b; --busy: #77aeff; --warn: #f0b549; --bad: #ff7d84; --quiet: #9aa4b4; --calm: #276946; }
}
.good { --tone: var(--good); } .busy { --tone: var(--busy); } .warn { --tone: var(--warn); }
.bad { --tone: var(--bad); } .quiet { --tone: var(--quiet); }
.good, .busy, .warn, .bad, .quiet { --tint: color-mix(in srgb, var(--tone) 10%, var(--card)); }
.covered { --mark: "✓"; } .outdated { --mark: "↻"; } .starting { --mark: "…"; }
.uncovered { --mark: "✕"; } .ineligible { --mark: "!"; } .leaving { --mark: "–"; }

* { box-sizing: border-box; margin: 0; }
[hidden] { display: none !important; }
body { max-width: 1240px; margin: auto; padding: 0 24px 32px; background: var(--page); color: var(--text);
  font: 14px/1.45 Inter, system-ui, sans-serif; overflow-wrap: anywhere; }
ul { padding: 0; list-style: none; }
b { font-weight: 600; }
code { font: 12.5px ui-monospace, monospace; }
small, .facts, summary, .count, .legend { color: var(--soft); }
small { font-size: 12.5px; }
a { color: var(--busy); margin-left: 16px; text-decoration: none; }
h1 { font-size: 26px; letter-spacing: -.02em; color: var(--tone); }
h2 { font-size: 16px; font-weight: 600; }

header, .title, .facts, .legend { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 12px; }
header { padding: 14px 0; border-bottom: 1px solid var(--line); }
.brand { font-weight: 700; font-size: 15px; }
input { margin-left: auto; width: 250px; padding: 6px 10px; font: inherit; color: inherit;
  background: var(--card); border: 1px solid var(--line); border-radius: 6px; }
#summary { padding: 20px 0 4px; }
.facts, .legend { column-gap: 22px; }
.facts b, .facts code, .legend b, .count b { color: var(--text); }
.trouble { margin: 4px 0; font-size: 15px; }
.stale .card { filter: grayscale(1); opacity: .7; }

.card { margin-top: 14px; padding: 16px 18px; background: var(--card); border: 1px solid var(--line); border-radius: 10px; }
.count { margin-left: auto; }
.count b { font-size: 20px; line-height: 1; }
.pill { padding: 2px 8px; border-radius: 10px; font-size: 12px; font-weight: 600; white-space: nowrap;
  color: var(--tone); background: var(--tint); }
.banner { margin-top: 10px; padding: 7px 12px; border-radius: 6px; background: var(--tint); }
.banner code { margin-right: 6px; font-weight: 700; color: var(--tone); }
.change { margin-top: 6px; color: var(--soft); }
.rollout, .countdown { display: flex; align-items: center; gap: 10px; white-space: nowrap; }
.rollout { margin-top: 10px; }
progress { flex: 1; min-width: 0; height: 6px; appearance: none; border: 0; border-radius: 3px; overflow: hidden; background: var(--line); }
progress::-webkit-progress-bar { background: var(--line); }
progress::-webkit-progress-value { background: var(--tone); }
progress::-moz-progress-bar { background: var(--tone); }
.countdown progress { flex: 0 0 64px; }

.grid { display: grid; grid-template-columns: repeat(auto-fill, minmax(205px, 1fr)); gap: 8px; margin-top: 12px; }
.grid li { display: flex; align-items: center; gap: 9px; padding: 7px 10px; border-radius: 7px; font-size: 12px;
  color: var(--tone); background: var(--tint); }
.grid b { display: block; font-size: 13px; font-weight: 500; color: var(--text); }
.grid li::before, .legend li::before { content: var(--mark); flex: none; width: 18px; border-radius: 50%; text-align: center;
  font: 700 11px/18px system-ui, sans-serif; color: var(--card); background: var(--tone); }
.grid .outdated::before { color: var(--tone); background: none; box-shadow: inset 0 0 0 1.5px var(--tone); }
.grid.none::after { content: "No agent matches."; color: var(--soft); }

.dense:not(.few) { grid-template-columns: repeat(auto-fill, 10px); gap: 1px; }
.dense:not(.few) li { display: block; height: 10px; padding: 0; background: none; }
.dense:not(.few) li::before, .legend li::before { display: block; width: 10px; height: 10px; border-radius: 2px; font-size: 8px; line-height: 10px; }
.dense:not(.few) .covered::before, .legend .covered::before { content: ""; background: var(--calm); }
.dense:not(.few) .outdated::before, .legend .outdated::before { content: ""; background: none; box-shadow: inset 0 0 0 1px var(--calm); }
.dense:not(.few) li:hover { outline: 2px solid var(--text); }
.dense:not(.few) p { display: none; }
.dense:not(.few) li:hover p { display: block; position: fixed; z-index: 1; bottom: 16px; left: 50%; translate: -50%;
  padding: 8px 14px; pointer-events: none; background: var(--card); border: 1px solid var(--tone); border-radius: 6px; }
.legend { align-items: center; margin-top: 10px; font-size: 13px; }
.legend li { display: flex; align-items: center; gap: 5px; }

.card > .rows { margin-top: 12px; }
.rows li { display: grid; grid-template-columns: minmax(0, 250px) 170px minmax(0, 1fr); align-items: baseline; gap: 2px 14px;
  padding: 7px 0; border-top: 1px solid var(--line); }
.rows b { font-weight: 500; }
.rows small { display: block; }
.rows time { margin-left: 4px; color: var(--soft); }
summary { padding: 6px 0; cursor: pointer; }
@media (max-width: 760px) {
  body { padding: 0 12px 24px; }
  nav { margin-left: auto; }
  input { order: 1; width: 100%; }
  .rows li { grid-template-columns: minmax(0, 1fr); }
}
`;
