import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';

/** Readings from Linux's /proc, and how they are summed up. */

const CLOCK_TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK']));

function statFields(pid) {
  return readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').map(Number);
}

/** User and system time of the server and all its workers. */
export function weirCpuSeconds(weir) {
  const ticks = [weir.pid, ...weir.workers()].map(statFields).map((fields) => fields[11] + fields[12]);
  return ticks.reduce((sum, each) => sum + each) / CLOCK_TICKS_PER_SECOND;
}

/** Runs some child processes to their end, and returns the user and system time that they took. */
export async function childCpuSeconds(run) {
  const spent = () => statFields(process.pid)[13] + statFields(process.pid)[14];
  const before = spent();
  await run();
  return (spent() - before) / CLOCK_TICKS_PER_SECOND;
}

/** The most that a process has had resident, in MB. */
export function peakMegabytes(pid) {
  return (Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6;
}

/** "median (least to most)". */
export function summary(values, digits = 2) {
  const sorted = values.toSorted((a, b) => a - b);
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  return `${median.toFixed(digits)} (${sorted[0].toFixed(digits)} to ${sorted.at(-1).toFixed(digits)})`;
}

export function printTable(title, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  const columns = Object.keys(rows[0]);
  const body = rows.map((row) => line(Object.values(row)));
  console.log([`\n## ${title}\n`, line(columns), line(columns.map(() => '---')), ...body].join('\n'));
}
