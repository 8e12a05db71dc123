import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FairReservations } from './fair-reservations.js';

const CAPACITY = { cpu: 16, network: 1000 };
const cpu = (seconds) => ({ cpu: seconds, network: 0 });
const reservation = (address, seconds, isProvisional) => ({
  need: cpu(seconds),
  address,
  isProvisional,
  isLead: true,
});

test('what is reserved is the sum of what is held, and an address holds at most a quarter provisionally', () => {
  const step = fc.record({
    kind: fc.constantFrom('add', 'add', 'remove', 'ask'),
    holder: fc.nat(7),
    address: fc.constantFrom('a', 'b'),
    seconds: fc.integer({ min: 1, max: 5 }),
    isProvisional: fc.boolean(),
  });
  const total = (entries) => entries.reduce((sum, { seconds }) => sum + seconds, 0);
  fc.assert(
    fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
      const reservations = new FairReservations(CAPACITY);
      const held = new Map();
      for (const each of steps) {
        const { kind, holder, address, seconds, isProvisional } = each;
        if (kind === 'ask') {
          reservations.shortFor(cpu(seconds), undefined, 'newcomer', holder);
        } else if (kind === 'remove') {
          reservations.remove(holder);
          held.delete(holder);
        } else {
          held.delete(holder);
          const provisional = [...held.values()].filter(
            (other) => other.isProvisional && other.address === address,
          );
          const fits = !isProvisional || total(provisional) + seconds <= CAPACITY.cpu / 4;
          expect(reservations.add(holder, reservation(address, seconds, isProvisional))).toBe(fits);
          if (fits) {
            held.set(holder, each);
          }
        }
        expect(reservations.has(holder)).toBe(held.has(holder));
        expect(reservations.reserved.cpu).toBeCloseTo(total([...held.values()]), 9);
      }
    }),
    { seed: 1, numRuns: 40 },
  );
});

test('an address that fills the node keeps out its own newcomers, and not one from elsewhere', () => {
  const reservations = new FairReservations(CAPACITY);
  for (let viewer = 0; viewer < 13; viewer++) {
    reservations.add(viewer, reservation('proxy', 1, false));
  }
  expect(reservations.shortFor(cpu(1), undefined, 'proxy')).toBe('cpu');
  expect(reservations.shortFor(cpu(1), undefined, 'elsewhere')).toBeUndefined();
  expect(reservations.shortFor(cpu(5), undefined, 'elsewhere')).toBe('cpu');
  expect(reservations.shortFor(cpu(1), undefined, 'proxy', 0)).toBeUndefined();
});

test('viewers who have had only cache hits keep nobody out', () => {
  const reservations = new FairReservations(CAPACITY);
  for (const address of 'abcd') {
    reservations.add(address, reservation(address, 4, true));
  }
  expect(reservations.reserved.cpu).toBe(16);
  expect(reservations.shortFor(cpu(4), undefined, 'elsewhere')).toBeUndefined();
});
