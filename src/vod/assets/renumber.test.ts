import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DEFAULT_PROFILE } from '../../media/encoding-profile.js';
import { present } from '../../media/presentation.js';
import { parseProbe } from '../../media/stored-title.js';
import { renumber, shapeOf } from './ladder-shape.js';

const RELEASED = JSON.parse(
  readFileSync(new URL('../../media/stored-title.fixture.json', import.meta.url), 'utf8'),
);

test.each(Object.keys(RELEASED))('each version of %s is found under a ladder with other rungs', (name) => {
  const probe = parseProbe(Buffer.from(JSON.stringify(RELEASED[name])), DEFAULT_PROFILE);
  const [dropped, ...kept] = probe.encodedRungs;
  const encodedRungs = dropped ? [{ ...dropped, id: '901p' }, { ...dropped, id: '900p' }, ...kept] : [];
  const [own, other] = [probe, { ...probe, encodedRungs }].map(
    (each) => shapeOf(present(each, DEFAULT_PROFILE)).versions,
  );
  const numbering = { name: 'other', h264Ids: encodedRungs.map(({ id }) => id) };
  expect(own.map((_, version) => other[renumber(own, version, numbering)]?.id)).toEqual(
    own.map(({ id }) => (id === dropped?.id ? undefined : id)),
  );
});
