import { type Figure, figuresOf } from './plots.js';
import type { Scenario } from './scenario.js';
import type { Study } from './study.js';
import { resultTable, showValue, sweepTables, type Table } from './tables.js';

const STYLE = `
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif; }
body { max-width: 1120px; margin: 2rem auto; padding: 0 1rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 460px), 1fr)); gap: 2rem; }
figure { margin: 0; }
figcaption, caption { font-weight: 600; text-align: left; padding-bottom: .4rem; }
.legend { display: flex; flex-wrap: wrap; gap: 0 .9rem; font-size: 13px; }
.legend i { display: inline-block; width: .8em; height: .8em; margin-right: .3em; border-radius: 2px; }
.table { overflow-x: auto; margin: 1.5rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; text-align: right; border-bottom: 1px solid #8884; white-space: nowrap; }
th:first-child, td:first-child, .words :is(th, td) { text-align: left; }
.words td:last-child { white-space: normal; }`;

/** One page that loads nothing and runs nothing. */
export function htmlReport(scenario: Scenario, study: Study): string {
  const metrics = Object.entries(scenario.metrics).map(([name, { label }]) => [name, label]);
  const parameters = Object.entries(scenario.parameters).map(([name, parameter]) => [
    name,
    showValue(parameter, study.parameters[name]),
    parameter.help,
  ]);
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8">',
    '<meta name="viewport" content="width=device-width, initial-scale=1">',
    `<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">`,
    `<title>weir sim ${escapeHtml(scenario.name)}</title><style>${STYLE}</style>`,
    `<h1>${escapeHtml(scenario.name)}</h1>`,
    `<p>${escapeHtml(`${scenario.summary}. After ${scenario.credit}.`)}</p>`,
    study.network ? `<p>${escapeHtml(study.network)}.</p>` : '',
    tableOf(resultTable(scenario, study)),
    '<h2>Figures</h2>',
    study.sweeps
      ? `<p>A figure's number is the paper's. Whiskers are 95% confidence intervals over ${study.seeds} seeds.</p>`
      : '<p>This is one point. Add <code>--sweep</code> for the figures that vary a parameter.</p>',
    `<div class="figures">${figuresOf(scenario, study).map(figureOf).join('\n')}</div>`,
    '<h2>Details</h2>',
    ...sweepTables(scenario, study).map((table) => tableOf(table)),
    tableOf({ caption: 'Metrics', rows: [['metric', 'meaning'], ...metrics] }, 'words'),
    tableOf({ caption: 'Parameters', rows: [['parameter', 'value', 'meaning'], ...parameters] }, 'words'),
    '</html>\n',
  ].join('\n');
}

function figureOf({ caption, svg, legend }: Figure): string {
  const keys = legend.map(
    ([line, colour]) => `<span><i style="background:${colour}"></i>${escapeHtml(line)}</span>`,
  );
  return `<figure><figcaption>${escapeHtml(caption)}</figcaption><div class="legend">${keys.join('')}</div>${svg}</figure>`;
}

function tableOf({ caption, rows }: Table, kind = 'numbers'): string {
  const lines = rows.map((cells, index) => {
    const tag = index === 0 ? 'th' : 'td';
    return `<tr>${cells.map((cell) => `<${tag}>${escapeHtml(cell)}</${tag}>`).join('')}</tr>`;
  });
  return `<div class="table ${kind}"><table><caption>${escapeHtml(caption)}</caption>${lines.join('\n')}</table></div>`;
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
