import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { SYSTEM_CLOCK } from '../src/clock.js';
import { PURGE_HORIZON_MS, PurgeLog } from '../src/cluster/purge/purge-log.js';
import { SharedPurges } from '../src/cluster/purge/shared-purges.js';
import { Bus } from '../src/cluster/transport/bus.js';
import { Secret } from '../src/cluster/transport/secret.js';
import { startNats } from './support/nats.js';

async function join(nats, nowMs) {
  const done = [];
  const target = { carryOut: async (prefixes) => done.push(...prefixes), remember: async () => {} };
  const log = new PurgeLog(new Map(), target, nowMs);
  const bus = new Bus(
    { servers: [nats.url] },
    new Secret('s'.repeat(32)),
    pino({ enabled: false }),
    SYSTEM_CLOCK,
  );
  const shared = new SharedPurges(bus, log);
  onTestFinished(async () => {
    await shared.settled();
    shared.close();
    await bus.close();
  });
  await bus.start();
  await shared.settled();
  const issue = async (prefix) => {
    await log.issue(prefix);
    await shared.settled();
  };
  const messages = () => bus.withBucket('weir-purges', async (bucket) => (await bucket.status()).values);
  return { done, issue, messages };
}

test('the bucket loses superseded and expired purges without a trace, and a new node learns only the rest', async () => {
  const nats = await startNats();
  onTestFinished(() => nats.stop());
  let clockMs = 1000;
  const nowMs = () => clockMs++;
  const first = await join(nats, nowMs);
  for (const prefix of ['a/1/', 'a/2/', 'a/3/', 'b/', 'a/']) {
    await first.issue(prefix);
  }
  await expect.poll(first.messages).toBe(2);
  expect((await join(nats, nowMs)).done).toEqual(['b/', 'a/']);

  clockMs += 2 * PURGE_HORIZON_MS;
  const late = await join(nats, nowMs);
  expect([late.done, await late.messages()]).toEqual([[], 1]);
  await late.issue('b/');
  await expect.poll(late.messages).toBe(1);
  expect((await join(nats, nowMs)).done).toEqual(['b/']);
});
