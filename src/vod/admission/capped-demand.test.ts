import { expect, test } from 'vitest';
import { CappedDemand } from './capped-demand.js';

test('a preview counts from its second request, and no more than four of a title do', () => {
  const demand = new CappedDemand(4);
  const ask = (title: string, key: string) => [1, 2, 3].map(() => demand.useOf(title, key)).join();
  expect(Array.from({ length: 20 }, (_, nth) => ask('film', `preview ${nth}`))).toEqual([
    ...Array(4).fill('glance,demand,demand'),
    ...Array(16).fill('glance,glance,glance'),
  ]);
  expect(ask('film', 'preview 0')).toBe('demand,demand,demand');
  expect(ask('other', 'preview 9')).toBe('glance,demand,demand');
});
