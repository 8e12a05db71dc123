import fc from 'fast-check';
import { expect, test } from 'vitest';
import { SOURCE } from '../model/graph.js';
import { Doorkeeper } from './doorkeeper.js';

function segment(title, slot, version = 0) {
  const place = { title, ladder: 'l', version, slot, span: 1, slots: 100, sourceBytes: 1, effort: 1 };
  return { key: `${title}/${version}/${slot}`, place };
}

test('a segment is refused while it has had only glances, at itself or at the one before it', () => {
  const request = fc.record({
    slot: fc.nat(9),
    use: fc.constantFrom('glance', 'start', 'demand', 'input', 'warm'),
  });
  fc.assert(
    fc.property(fc.array(request, { maxLength: 20 }), (later) => {
      // Nothing is remembered from before the first glance.
      const requests = [{ slot: 0, use: 'glance' }, ...later];
      const doorkeeper = new Doorkeeper();
      for (const [now, { slot, use }] of requests.entries()) {
        doorkeeper.record(segment('film', slot), use, now);
      }
      const had = (wanted, ...uses) =>
        requests.some(({ slot, use }) => slot === wanted && uses.includes(use));
      for (let slot = 0; slot < 12; slot++) {
        const isGlancedAt = had(slot, 'glance') || had(slot - 1, 'glance');
        expect(doorkeeper.admits(segment('film', slot))).toBe(
          !isGlancedAt || had(slot, 'start', 'demand', 'warm'),
        );
      }
    }),
    { seed: 1 },
  );
});

test('a flood of glances keeps blocks out but not other segments, and ends when viewers outweigh it', () => {
  const doorkeeper = new Doorkeeper();
  const state = () => [
    doorkeeper.isFlooded,
    doorkeeper.admits(segment('film', 0, SOURCE)),
    doorkeeper.admits(segment('film', 50)),
  ];
  for (let title = 0; title < 20; title++) {
    doorkeeper.record(segment(`cold ${title}`, 0), 'glance', 0);
  }
  expect(state()).toEqual([false, true, true]);
  doorkeeper.record(segment('one more', 0), 'glance', 0);
  expect(state()).toEqual([true, false, true]);
  for (let slot = 0; slot < 6; slot++) {
    doorkeeper.record(segment('film', slot), 'demand', 0);
  }
  expect(state()).toEqual([false, true, true]);
});

test('a glance is forgotten after two generations of other objects', () => {
  const doorkeeper = new Doorkeeper();
  doorkeeper.record({ key: 'first' }, 'glance', 0);
  const admitsAfter = (prefix, objects) => {
    for (let nth = 0; nth < objects; nth++) {
      doorkeeper.record({ key: `${prefix} ${nth}` }, 'demand', 1);
    }
    return doorkeeper.admits({ key: 'first' });
  };
  expect([admitsAfter('a', 60_000), admitsAfter('b', 10_000)]).toEqual([false, true]);
});
