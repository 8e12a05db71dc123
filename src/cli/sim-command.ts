import { accessSync, constants, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { errorCode, SetupError } from '../problem.js';
import type { Parameter } from '../sim/scenario.js';
import { SCENARIOS } from '../sim/scenarios/index.js';
import { runStudy } from '../sim/study.js';
import { alignColumns, resultTable, showValue, sweepTables } from '../sim/tables.js';
import { ProgressBar } from './progress-bar.js';
import { expandHome } from './settings.js';
import { planOf, SEEDS, type SimFlags } from './sim-plan.js';

/** A run that is over sooner shows no progress. */
const QUIET_MS = 2000;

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
  const report = flags.report === undefined ? undefined : expandHome(flags.report);
  if (report !== undefined) {
    writing(report, () => checkWritable(report));
  }
  const bar = new ProgressBar(process.stderr);
  const study = await runStudy(plan, (done, total) => {
    if (performance.now() > QUIET_MS) {
      bar.show(`${plan.scenario.name}, ${total} runs`, done, total);
    }
  }).finally(() => bar.clear());

  const tables = [resultTable(plan.scenario, study), ...sweepTables(plan.scenario, study)];
  const text = tables.map(({ caption, rows }) => `${caption}\n${alignColumns(rows, (column) => column > 0)}`);
  const key = Object.entries(plan.scenario.metrics).map(([metric, { label }]) => [metric, label]);
  const network = study.network ? [`${study.network}.`] : [];
  console.log(
    flags.json ? JSON.stringify(study) : [...network, ...text, alignColumns(key, () => false)].join('\n\n'),
  );
  if (report !== undefined) {
    const html = (await import('../sim/report.js')).htmlReport(plan.scenario, study);
    writing(report, () => writeFileSync(report, html));
    console.error(`The report is in ${report}.`);
  }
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

/** Found out before the run, which may be long. */
function checkWritable(file: string): void {
  const stats = statSync(file, { throwIfNoEntry: false });
  if (file === '' || stats?.isDirectory()) {
    throw new SetupError('--report takes the name of a file, such as report.html.');
  }
  accessSync(stats ? file : dirname(file), constants.W_OK);
}

function writing(file: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    const code = errorCode(error);
    throw code ? new SetupError(`The report ${file} cannot be written (${code}).`) : error;
  }
}
