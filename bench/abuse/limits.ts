import { execFileSync } from 'node:child_process';
import { READER_THREADS } from '#src/origin/folder/protocol.js';
import { OVER_LIMITS, refusalOf } from '#support/over-limits.js';
import type { Reply } from '#support/weir.js';
import { get, scratch, startWeir } from '#support/weir.js';
import { allPids, peakMegabytes, printTable } from '../measure.js';
import { demand } from './witness.js';

/** Each is less than the largest thing that is refused would take. */
const [MAX_DATA_BYTES, MAX_MS] = [500e6, 2000];
/** The kernel counts a thread's stack as data even if it is never touched. libuv gives each 8 MiB. */
const READER_STACK_BYTES = READER_THREADS * 8 * 2 ** 20;

type Case = [input: string, status: number, ask: () => Promise<Reply>];

/** What is over a stated limit, to processes that the kernel holds to a cap on memory. */
export async function limits(): Promise<void> {
  const library = scratch();
  for (const [, , makeIn] of OVER_LIMITS) {
    await makeIn(library);
  }
  const weir = await startWeir(library, { args: ['--admin-token', 'token', '--cluster-secret', 'secret'] });
  const processes = allPids(weir);
  for (const pid of processes) {
    const capBytes = MAX_DATA_BYTES + (pid === weir.reader() ? READER_STACK_BYTES : 0);
    execFileSync('prlimit', ['--pid', String(pid), `--data=${capBytes}`]);
  }
  const headers = { authorization: 'Bearer token', 'content-type': 'application/json' };
  const post = (route: string) => () =>
    get(weir.url + route, { method: 'POST', headers, body: Buffer.alloc(3e6, ' ') });
  const cases: Case[] = [
    ...OVER_LIMITS.map(([name]): Case => [name, 422, () => refusalOf(weir, name)]),
    ['A URL of 20 kB', 431, () => get(weir.master('a'.repeat(20_000)))],
    ['3 MB to the API', 400, post('/api/purge')],
    ['3 MB as a peer', 400, post('/peer/1/stat')],
  ];
  try {
    const rows = [];
    for (const [Input, wanted, ask] of cases) {
      const beganMs = performance.now();
      const { status } = await ask();
      const ms = Math.round(performance.now() - beganMs);
      rows.push({
        Input,
        Status: status,
        ms,
        'Largest peak, MB': Math.round(Math.max(...processes.map(peakMegabytes))),
      });
      demand(status === wanted && ms < MAX_MS, `${Input} got ${status} after ${ms} ms`);
    }
    printTable('Refusals', rows);
    demand((await weir.metric('weir_worker_deaths_total')) === 0, 'A worker died');
  } finally {
    await weir.stop();
  }
}
