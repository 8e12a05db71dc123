import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { Entries, variantHash } from './entries.js';

const epoch = { title: 'a', serial: 0, isRevoked: false };

/** A store whose reads take a moment, as a disk's do. */
function slowEntries() {
  const bodies = new Map();
  return new Entries({
    recordUse() {},
    get: (key) => setImmediate(bodies.has(key) ? { object: { body: bodies.get(key) } } : undefined),
    put: (_lease, key, body) => bodies.set(key, body),
    remove: (key) => bodies.delete(key),
  });
}

function store(entries, language) {
  const [head, request] = [
    { status: 200, fields: [['vary', 'accept-language']] },
    { 'accept-language': language },
  ];
  return entries.replace(epoch, 'a', request, {
    ...head,
    variant: variantHash(head, request),
    body: { kind: 'object', key: language },
  });
}

const find = (entries, language) => entries.find('a', { 'accept-language': language });

test('variants that are stored at once are all kept', async () => {
  const [entries, languages] = [slowEntries(), ['de', 'en', 'fr']];
  await Promise.all(languages.map((language) => store(entries, language)));
  const found = await Promise.all(languages.map((language) => find(entries, language)));
  expect(found.map(({ body }) => body?.key)).toEqual(languages);
});

test('a variant that is being stored does not bring back those that a write has invalidated', async () => {
  const entries = slowEntries();
  await store(entries, 'de');
  const storing = store(entries, 'en');
  await Promise.resolve();
  entries.invalidate('a');
  await storing;
  await setImmediate();
  expect(await find(entries, 'de')).toBe('uri-miss');
});
