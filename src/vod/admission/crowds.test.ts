import { expect, test } from 'vitest';
import { Crowds } from './crowds.js';
import { Sessions } from './sessions.js';

const clock = { now: () => 1 };
const range = (count) => Array.from({ length: count }, (_, index) => index);
const rendition = { id: '360p', kind: 'encoded' };

function asker(segments = 100) {
  const title = { boundaryTicks: range(segments + 1).map((cut) => cut * 180_000) };
  const crowds = new Crowds(new Sessions(clock), clock);
  return (index, agent = 'player', address = 'office') =>
    crowds.identify(
      { name: `${address} ${agent}`, isSession: false, address },
      { asset: { key: 'film' }, title, graph: { isLead: () => true }, rendition, index },
    ).name;
}

test.each([10, 30, 80, 3000])('requests at random among %i segments almost never gain a name', (segments) => {
  let seed = 1;
  const gained = range(20).map(() => {
    const ask = asker(segments);
    const names = range(300).map(() => {
      seed = (seed * 48_271) % 2_147_483_647;
      return ask(seed % segments);
    });
    return new Set(names).size - 1;
  });
  expect(gained.reduce((sum, count) => sum + count)).toBeLessThanOrEqual(3);
});

test("an address that makes up agents loses its own crowds, and not another's", () => {
  const ask = asker();
  const secondAt = (address) => [0, 50, 1, 51, 2, 52].map((index) => ask(index, 'player', address)).at(-1);
  const [office, home] = [secondAt('office'), secondAt('home')];
  for (const agent of range(26_000)) {
    ask(0, String(agent));
  }
  expect([office, home]).toEqual(['office player #1', 'home player #3']);
  expect([ask(53), ask(53, 'player', 'home')]).toEqual(['office player', home]);
});
