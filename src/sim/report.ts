import { escapeHtml, figuresHtml, pageOf, tableOf } from './page.js';
import { figuresOf } from './plots.js';
import type { Scenario } from './scenario.js';
import type { Study } from './study.js';
import { keyOf, resultTable, showValue, sweepTables } from './tables.js';

export function htmlReport(scenario: Scenario, study: Study): string {
  const parameters = Object.entries(scenario.parameters).map(([name, parameter]) => [
    name,
    showValue(parameter, study.parameters[name]),
    parameter.help,
  ]);
  return pageOf(`weir sim ${scenario.name}`, [
    `<h1>${escapeHtml(scenario.name)}</h1>`,
    `<p>${escapeHtml(`${scenario.summary}. After ${scenario.credit}.`)}</p>`,
    study.network ? `<p>${escapeHtml(study.network)}.</p>` : '',
    tableOf(resultTable(scenario, study)),
    '<h2>Figures</h2>',
    study.sweeps
      ? `<p>A figure's number is the paper's. Whiskers are 95% confidence intervals over ${study.seeds} seeds.</p>`
      : '<p>This is one point. Add <code>--sweep</code> for the figures that vary a parameter.</p>',
    figuresHtml(figuresOf(scenario, study)),
    '<h2>Details</h2>',
    ...sweepTables(scenario, study).map((table) => tableOf(table)),
    tableOf({ caption: 'Metrics', rows: [['metric', 'meaning'], ...keyOf(scenario)] }, 'words'),
    tableOf({ caption: 'Parameters', rows: [['parameter', 'value', 'meaning'], ...parameters] }, 'words'),
  ]);
}
