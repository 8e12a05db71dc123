import { execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { operations } from '../src/admin/api/operations.js';
import { SETTINGS } from '../src/config/schema.js';
import { PROBLEMS } from '../src/problem.js';
import { MAIN, ROOT } from './support/weir.js';

const DEFAULTS_BY_MACHINE = ['cache-dir', 'memory-size', 'workers'];

const page = (name) => readFileSync(join(ROOT, 'docs/reference', name), 'utf8');
const captures = (text, pattern) => [...text.matchAll(pattern)].map(([, capture]) => capture);
const codeIn = (text) => captures(text, /`([^`]+)`/g);
const section = (text, heading) => text.split(/^## /m).find((part) => part.startsWith(`${heading}\n`)) ?? '';
const sorted = (names) => [...new Set(names)].sort();

/** The cells of each row in the tables whose first column has this heading. */
function rowsUnder(text, heading) {
  const tables = text.split('\n\n').filter((block) => block.startsWith(`| ${heading} `));
  const rows = tables.flatMap((table) => table.trim().split('\n').slice(2));
  return rows.map((row) => captures(row, /\| +(.*?) *(?=\|)/g));
}

async function help(...command) {
  return (await promisify(execFile)(process.execPath, [MAIN, ...command, '--help'])).stdout;
}

test('the settings page has every setting with its default, and no other', () => {
  const text = page('settings.md');
  const defaults = new Map(rowsUnder(text, 'Setting').map(([name, fallback]) => [codeIn(name)[0], fallback]));
  const ofCommands = codeIn(section(text, 'Settings of other commands'));
  expect(sorted([...defaults.keys(), ...ofCommands])).toEqual(sorted(SETTINGS.map(({ name }) => name)));
  for (const { name, fallback, use } of SETTINGS) {
    if (fallback && use !== 'client' && !DEFAULTS_BY_MACHINE.includes(name)) {
      expect(defaults.get(name), name).toBe(`\`${fallback}\``);
    }
  }
});

test('the commands page has every command, and the flags of those that have no page of their own', async () => {
  const text = page('commands.md');
  const commands = captures(await help(), /^ {2}(?!help)(\w+)/gm);
  expect(sorted(captures(text, /^## weir (\w+)$/gm))).toEqual(sorted(commands));
  for (const command of commands.filter((name) => !['serve', 'plan', 'sim'].includes(name))) {
    const described = section(text, 'Choosing the node') + section(text, `weir ${command}`);
    const flags = captures(await help(command), /^ {2}(--[\w-]+)/gm);
    expect(captures(described, /(--[\w-]+)/g), command).toEqual(expect.arrayContaining(flags));
  }
});

test('the API page has every operation, and no other', () => {
  // An operation uses the node's parts only when it runs.
  const served = operations({}).map(({ method, path }) => `${method} /api${path}`);
  expect(sorted(captures(page('api.md'), /^### (\w+ \/api\S+)$/gm))).toEqual(sorted(served));
});

test('the errors table has every kind of problem with its status, and no other', () => {
  const listed = rowsUnder(page('responses.md'), 'Status').flatMap(([status, kinds]) =>
    codeIn(kinds).map((kind) => `${status} ${kind}`),
  );
  expect(sorted(listed)).toEqual(
    sorted(Object.entries(PROBLEMS).map(([kind, { status }]) => `${status} ${kind}`)),
  );
});

test('the metrics page has every metric that the source names, and no other', () => {
  const named = readdirSync(join(ROOT, 'src'), { recursive: true })
    .filter((file) => /(?<!\.test)\.ts$/.test(file))
    .flatMap((file) => captures(readFileSync(join(ROOT, 'src', file), 'utf8'), /'(weir_\w+)'/g));
  const listed = rowsUnder(page('metrics.md'), 'Metric').flatMap(([names]) => codeIn(names));
  expect(named).toContain('weir_requests_total');
  expect(sorted(listed)).toEqual(sorted(named));
});
