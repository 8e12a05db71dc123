import { setTimeout } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { makeLibrary } from '../support/deploy/play.js';
import { PROXIES } from '../support/deploy/proxies.js';
import { ask, startTap } from '../support/deploy/tap.js';
import { ONE_WORKER, startWeir } from '../support/weir.js';

/** By default, nginx and Varnish give up after a minute. */
const PROBE_MS = 65_000;

test('every proxy waits for a manifest that takes over a minute', async () => {
  const weir = await startWeir(await makeLibrary(), { env: ONE_WORKER });
  onTestFinished(() => weir.stop());
  const tap = await startTap(weir.url);
  onTestFinished(tap.stop);
  tap.meddle = async function* (chunks) {
    const whole = await chunks.toArray();
    await setTimeout(PROBE_MS);
    yield* whole;
  };
  const statuses = Object.entries(PROXIES).map(async ([name, start]) => {
    const proxy = await start(tap.port);
    onTestFinished(proxy.stop);
    return [name, (await ask(proxy.url, '/v/film.mp4/master.m3u8')).status];
  });
  expect(Object.fromEntries(await Promise.all(statuses))).toEqual({ nginx: 200, Caddy: 200, Varnish: 200 });
});
