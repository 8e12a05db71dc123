import { expect, test } from 'vitest';
import { Reservations } from './reservations.js';

test('a need fits beside what is reserved, or is short of the resource that it overruns', () => {
  const capacity = { cpu: 2, network: 100 };
  const reservations = new Reservations();
  const shortFor = (cpu, network, behind) => reservations.shortFor({ cpu, network }, capacity, behind);
  expect(shortFor(50, 5000, 'cpu')).toBeUndefined();
  reservations.add({ cpu: 1.5, network: 80 });
  expect([shortFor(0.1, 4), shortFor(0.3, 4), shortFor(0.1, 6), shortFor(0.3, 60)]).toEqual([
    undefined,
    'cpu',
    'network',
    'network',
  ]);
  expect([shortFor(0.1, 0, 'cpu'), shortFor(0.01, 1, 'cpu'), shortFor(0.01, 1, 'network')]).toEqual([
    'cpu',
    undefined,
    'network',
  ]);
  reservations.add({ cpu: 5, network: 500 });
  expect([shortFor(0, 0), shortFor(0.02, 0)]).toEqual([undefined, undefined]);
  for (let viewer = 0; viewer < 10; viewer++) {
    reservations.add({ cpu: 0.02, network: 0 });
  }
  expect([shortFor(0, 0, 'cpu'), shortFor(0.02, 0)]).toEqual([undefined, 'cpu']);
});
