import { formatBytes, parseBytes, parseFraction, parseMilliseconds } from '../../config/quantities.js';
import { unknown } from '../../config/unknown-name.js';
import { ROLES } from '../../planner/log/column-names.js';
import type { Choices } from '../../planner/log/columns.js';
import { DATE_ORDERS } from '../../planner/log/times.js';
import { makePlan, type PlanOptions } from '../../planner/plan.js';
import { type Section, Wording } from '../../planner/wording.js';
import { POLICY_NAMES } from '../../policy/policies.js';
import { SetupError } from '../../problem.js';
import { alignColumns } from '../../sim/tables.js';
import { ProgressBar, printable, QUIET_MS } from '../progress-bar.js';
import { reportWriter } from '../report-file.js';
import { type BillFlags, billOptionsOf } from './bill-flags.js';
import { isSameFile, openLogs } from './log-files.js';

export interface PlanFlags extends BillFlags {
  cacheSize?: string;
  policy?: string;
  alpha?: string;
  topology?: string;
  json?: boolean;
  report?: string;
  columns?: string;
  dateOrder?: string;
  segmentSeconds?: string;
}

export async function plan(paths: readonly string[], flags: PlanFlags): Promise<void> {
  const bill = billOptionsOf(flags);
  const question = { ...(await questionOf(flags)), bill: flags.bill === false ? undefined : bill };
  const columns = columnChoices(flags.columns);
  const { report } = flags;
  const writeReport = reportWriter(report);
  if (report !== undefined && paths.some((path) => isSameFile(path, report))) {
    throw new SetupError('--report names the log itself, which it would overwrite.');
  }
  const bar = new ProgressBar(process.stderr);
  const show = (label: string, done: number) => {
    if (performance.now() > QUIET_MS) {
      bar.show(label, done, 1);
    }
  };
  const logs = openLogs(paths, (done) => show('reading', done)).map((log) => ({ ...log, columns }));
  const made = await makePlan(logs, question, (done) => show('replaying', done)).finally(() => bar.clear());
  const wording = new Wording(made, formatBytes);
  const sections = [...wording.answers, ...wording.caveats].map(textOf);
  const text = [wording.summary, ...sections].join('\n\n').split('\n').map(printable).join('\n');
  console.log(flags.json ? JSON.stringify(made) : text);
  writeReport?.((await import('../../planner/plan-report.js')).planReport(made, wording));
}

function textOf(section: Section): string {
  if ('rows' in section) {
    return `${section.caption}\n${alignColumns(section.rows, (column) => column > 0)}`;
  }
  return [section.heading, ...section.sentences.map((text) => `  ${text.replaceAll('\n', '\n    ')}`)].join(
    '\n',
  );
}

async function questionOf({
  cacheSize,
  policy = 'rac,lru',
  alpha,
  topology,
  dateOrder,
  segmentSeconds,
}: PlanFlags): Promise<PlanOptions> {
  const policies = policy.split(',').map((name) => oneOf(name, 'a policy', POLICY_NAMES));
  return {
    policies: [...new Set(policies)],
    alpha: alpha === undefined ? undefined : alphaOf(alpha),
    cacheSizes: cacheSize === undefined ? undefined : sizesOf(cacheSize),
    topology: topology === undefined ? undefined : (await import('./sim-plan.js')).readTopology(topology),
    dateOrder: dateOrder === undefined ? undefined : oneOf(dateOrder, 'an order of dates', DATE_ORDERS),
    segmentSeconds: segmentSeconds === undefined ? undefined : secondsOf(segmentSeconds),
  };
}

function sizesOf(list: string): number[] {
  const sizes = list.split(',').map((text) => {
    const bytes = parseBytes(text);
    // In 1,024GB the comma would make two sizes of one.
    if (!bytes || /^0\d/.test(text)) {
      throw new SetupError(
        `--cache-size takes sizes above 0 with commas between, such as 500MB,10GB, not ${JSON.stringify(list)}.`,
      );
    }
    return bytes;
  });
  return [...new Set(sizes)].sort((one, other) => one - other);
}

function alphaOf(text: string): number {
  const alpha = parseFraction(text.trim());
  if (alpha === undefined) {
    throw new SetupError(`--alpha must be a number from 0 to 1, not ${JSON.stringify(text)}.`);
  }
  return alpha;
}

function secondsOf(text: string): number {
  const milliseconds = parseMilliseconds(text);
  if (!milliseconds) {
    throw new SetupError(`--segment-seconds must be a number above 0, not ${JSON.stringify(text)}.`);
  }
  return milliseconds / 1000;
}

function columnChoices(list: string | undefined): Choices {
  const choices: Choices = {};
  for (const pair of list?.split(',') ?? []) {
    const [, role, column] = /^([^=]+)=(.+)$/.exec(pair) ?? [];
    if (role === undefined || column === undefined) {
      throw new SetupError(`--columns takes pairs such as id=2,size=Length, not ${JSON.stringify(pair)}.`);
    }
    choices[oneOf(role, 'a role of a column', ROLES)] = column.trim();
  }
  return choices;
}

function oneOf<Name extends string>(text: string, kind: string, names: readonly Name[]): Name {
  const name = names.find((each) => each === text.trim().toLowerCase());
  if (!name) {
    throw unknown(text, kind, names);
  }
  return name;
}
