import { expect, test } from 'vitest';
import { SYSTEM_CLOCK } from '../../clock.js';
import { Problem } from '../../problem.js';
import { Revalidating } from './revalidating.js';

const epochOf = (title) => ({ title, serial: 0, isRevoked: false });

test('a stored record that cannot be read is as good as none', async () => {
  const known = new Revalidating({
    revalidateMsOf: () => 0,
    clock: SYSTEM_CLOCK,
    epochOf,
    loadPersisted: () => Promise.reject(new SyntaxError('Not JSON')),
    revalidate: async () => ({ version: 1 }),
  });
  expect([await known.get('a.mp4'), await known.get('a.mp4')]).toEqual([{ version: 1 }, { version: 1 }]);
});

test('what the origin has denied does not come back in an outage, and what it has confirmed since does', async () => {
  const [denial, outage] = [new Problem('not-found', 'Gone'), new Problem('origin-failed', 'Down')];
  const answers = [{ version: 1 }, denial, outage, { version: 2 }, outage];
  const revalidate = async () => {
    const answer = answers.shift();
    return answer instanceof Problem ? Promise.reject(answer) : answer;
  };
  const known = new Revalidating({
    revalidateMsOf: () => 0,
    clock: SYSTEM_CLOCK,
    epochOf,
    loadPersisted: async () => undefined,
    revalidate,
  });
  const results = [];
  while (answers.length > 0) {
    results.push(await known.get('a.mp4').catch((error) => error));
  }
  expect(results).toEqual([{ version: 1 }, denial, outage, { version: 2 }, { version: 2 }]);
});
