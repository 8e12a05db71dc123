import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratch } from '../../support/weir.js';
import { fieldsOf } from './facts.js';
import { runCommand } from './release.js';

const COMMANDS = ['serve', 'status', 'warm', 'purge', 'drain', 'sign', 'sim', 'plan'];
/** Their defaults depend on the machine. */
const LOCAL_FLAGS = ['--cache-dir', '--workers'];

/** Each command's arguments, flags and defaults. */
export async function helpFacts(main) {
  const facts = {};
  for (const command of ['', ...COMMANDS]) {
    const { stdout } = await runCommand([command, '--help'].filter(Boolean), { main });
    const [usage] = stdout.split('\n');
    const rows = stdout.replace(/\n {3,}/g, ' ').match(/^ {2}\S.*/gm) ?? [];
    const listed = rows.flatMap((row) => (row.startsWith('  -') ? flagFacts(row) : row.match(/\w+/)));
    facts[`weir ${command}`.trim()] = [usage, ...listed];
  }
  return facts;
}

function flagFacts(row) {
  const [, short, flag, value] = /^ {2}(?:(-\w), )?(--[\w-]+)( <)?/.exec(row);
  const fallback = /\(default: ([^\s)]+)\)$/.exec(row)?.[1];
  return [
    value ? `${flag} <value>` : flag,
    ...(short ? [short] : []),
    ...(fallback && !LOCAL_FLAGS.includes(flag) ? [`${flag} defaults to ${fallback}`] : []),
  ];
}

/** The JSON of `weir sim` and `weir plan`. */
export async function reportFacts(main) {
  const json = async (...args) => {
    const { stdout, stderr } = await runCommand([...args, '--json'], { main });
    return stdout ? JSON.parse(stdout) : Promise.reject(new Error(stderr));
  };
  const set = (...pairs) => pairs.flatMap((pair) => ['--set', pair]);
  const folder = scratch();
  const [log, topology] = [join(folder, 'access.log'), join(folder, 'links.csv')];
  writeFileSync(log, Array.from({ length: 50 }, (_, minute) => accessLine(minute)).join('\n'));
  writeFileSync(topology, 'Oslo,Bern,4\nBern,Rome,9\n');
  const { scenarios } = await json('sim');
  return {
    'weir sim --json': scenarios.flatMap(({ name, policies, variants = [], parameters }) => [
      ...[...policies, ...variants].map((policy) => `${name} has the policy ${policy}`),
      ...Object.entries(parameters).map(([key, { kind }]) => `${name} takes ${key}: ${kind}`),
    ]),
    'weir sim failover --sweep --json': fieldsOf(
      await json('sim', 'failover', '--sweep', '--seed', '2', ...set('crashes=2', 'seeds=2')),
    ),
    'weir sim mesh --json': fieldsOf(
      await json('sim', 'mesh', ...set('nodes=10', 'requests=50', 'policies=sa')),
    ),
    'weir plan --json': fieldsOf(await json('plan', log, '--cache-size', '2MB', '--topology', topology)),
  };
}

/** As 0.1.0 writes its access log. */
function accessLine(minute) {
  return JSON.stringify({
    time: new Date(Date.UTC(2025, 2, 14, 11, minute)),
    address: `192.0.2.${minute}`,
    method: 'GET',
    url: `/v/a.mp4/21ef676744890af9-428a5613/720p/${minute % 5}.m4s`,
    status: 200,
    bytes: 900_000,
    completed: true,
    milliseconds: 3,
    detail: minute < 5 ? 'transcode' : 'disk',
  });
}
