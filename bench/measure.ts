import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import type { Weir } from '#support/weir.js';
import { at, present } from './present.js';

/** Readings from Linux's /proc, and how they are summed up. */

const CLOCK_TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK']));

function statFields(pid: number): number[] {
  return at(readFileSync(`/proc/${pid}/stat`, 'utf8').split(') '), 1)
    .split(' ')
    .map(Number);
}

/** The server and, if its origin is a folder, the process that reads it. This runs `ps`, so keep it out of timed code. */
export function serverPids(weir: Weir): number[] {
  const reader = weir.reader();
  return reader === undefined ? [weir.pid] : [weir.pid, reader];
}

export function allPids(weir: Weir): number[] {
  return [...serverPids(weir), ...weir.workers()];
}

/** Confines a process to the first core. */
export function pin(pid: number): void {
  execFileSync('taskset', ['-a', '-p', '-c', '0', String(pid)]);
}

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** User and system time of all of Weir's processes. */
export function weirCpuSeconds(weir: Weir): number {
  const ticks = allPids(weir)
    .map(statFields)
    .map((fields) => at(fields, 11) + at(fields, 12));
  return sum(ticks) / CLOCK_TICKS_PER_SECOND;
}

/** Runs some child processes to their end, and returns the user and system time that they took. */
export async function childCpuSeconds(run: () => Promise<unknown>): Promise<number> {
  const spent = () => at(statFields(process.pid), 13) + at(statFields(process.pid), 14);
  const before = spent();
  await run();
  return (spent() - before) / CLOCK_TICKS_PER_SECOND;
}

/** The most that a process has had resident, in MB. */
export function peakMegabytes(pid: number): number {
  return statusMegabytes(pid, 'VmHWM');
}

/** Without the pages of files that it has mapped, which the kernel can drop. */
export function ownMegabytes(pid: number): number {
  return statusMegabytes(pid, 'RssAnon');
}

function statusMegabytes(pid: number, field: string): number {
  const line = new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'));
  return (Number(present(line, `${field} of process ${pid}`)[1]) * 1024) / 1e6;
}

/** "median (least to most)". */
export function summary(values: readonly number[], digits = 2): string {
  const sorted = values.toSorted((a, b) => a - b);
  const median = (at(sorted, (sorted.length - 1) >> 1) + at(sorted, sorted.length >> 1)) / 2;
  return `${median.toFixed(digits)} (${at(sorted, 0).toFixed(digits)} to ${at(sorted, -1).toFixed(digits)})`;
}

/** Cells by the headings of their columns. */
export type Row = Record<string, string | number>;

export function printTable(title: string, rows: readonly Row[]): void {
  const line = (cells: (string | number)[]) => `| ${cells.join(' | ')} |`;
  const columns = Object.keys(at(rows, 0));
  const body = rows.map((row) => line(Object.values(row)));
  console.log([`\n## ${title}\n`, line(columns), line(columns.map(() => '---')), ...body].join('\n'));
}
