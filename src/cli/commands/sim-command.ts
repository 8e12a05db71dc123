import { SetupError } from '../../problem.js';
import type { Parameter } from '../../sim/scenario.js';
import { SCENARIOS } from '../../sim/scenarios/index.js';
import { runStudy } from '../../sim/study.js';
import { alignColumns, keyOf, resultTable, showValue, sweepTables } from '../../sim/tables.js';
import { ProgressBar, QUIET_MS } from '../progress-bar.js';
import { reportWriter } from '../report-file.js';
import { planOf, SEEDS, type SimFlags } from './sim-plan.js';

export async function sim(name: string | undefined, flags: SimFlags): Promise<void> {
  if (name === undefined) {
    if (flags.sweep || flags.report !== undefined || flags.set) {
      throw new SetupError(`Name a scenario: ${SCENARIOS.map((each) => each.name).join(', ')}.`);
    }
    const scenarios = SCENARIOS.map(({ name, summary, policies, variants, parameters }) => ({
      name,
      summary,
      policies,
      variants,
      parameters,
    }));
    console.log(flags.json ? JSON.stringify({ scenarios }) : listing());
    return;
  }
  const plan = planOf(name, flags);
  const writeReport = reportWriter(flags.report);
  const bar = new ProgressBar(process.stderr);
  const study = await runStudy(plan, (done, total) => {
    if (performance.now() > QUIET_MS) {
      bar.show(`${plan.scenario.name}, ${total} runs`, done, total);
    }
  }).finally(() => bar.clear());

  const tables = [resultTable(plan.scenario, study), ...sweepTables(plan.scenario, study)];
  const text = tables.map(({ caption, rows }) => `${caption}\n${alignColumns(rows, (column) => column > 0)}`);
  const key = keyOf(plan.scenario);
  const network = study.network ? [`${study.network}.`] : [];
  console.log(
    flags.json ? JSON.stringify(study) : [...network, ...text, alignColumns(key, () => false)].join('\n\n'),
  );
  writeReport?.((await import('../../sim/report.js')).htmlReport(plan.scenario, study));
}

function listing(): string {
  const sections = SCENARIOS.map(({ name, summary, policies, variants, parameters }) => {
    const rows = Object.entries<Parameter>({ ...parameters, seeds: SEEDS }).map(([key, parameter]) => [
      `  ${key}=${showValue(parameter, parameter.fallback)}`,
      parameter.kind === 'choice' ? `${parameter.help} (${parameter.choices.join(', ')})` : parameter.help,
    ]);
    const more = variants ? ` (also ${variants.join(', ')})` : '';
    return `${name}\n  ${summary}.\n  policies=${policies.join(',')}${more}\n${alignColumns(rows, () => false)}`;
  });
  return [
    ...sections,
    'Run one with: weir sim SCENARIO [--set KEY=VALUE] [--sweep] [--json] [--report FILE]',
  ].join('\n\n');
}
