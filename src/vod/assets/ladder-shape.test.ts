import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DEFAULT_PROFILE } from '../../media/encoding-profile.js';
import { present } from '../../media/presentation.js';
import { parseProbe } from '../../media/stored-title.js';
import { shapeOf } from './ladder-shape.js';

const fixture = new URL('../../media/stored-title.fixture.json', import.meta.url);
const [stored] = Object.values(JSON.parse(readFileSync(fixture, 'utf8')));
const released = present(parseProbe(Buffer.from(JSON.stringify(stored)), DEFAULT_PROFILE), DEFAULT_PROFILE);
const CORE = ['source', '360p', '240p', 'a0', 'a1'];

const withSurround = (title) => ({
  ...title,
  audio: [...title.audio, { ...title.audio[0], id: 'a0-ac3', codec: 'ac3', copied: true }],
});
const withAv1 = (title) => ({
  ...title,
  rungs: [...title.rungs, { ...title.rungs[1], id: '360p-av1', codec: 'av1' }],
});
const idsOf = (title) => shapeOf(title).versions.map(({ id }) => id);

test('nodes with and without an AV1 ladder give a version the same number, and its ladder the same name', () => {
  const title = withSurround(released);
  expect(idsOf(title)).toEqual([...CORE, 'a0-ac3']);
  expect(idsOf(withAv1(title))).toEqual([...CORE, 'a0-ac3', '360p-av1']);
  expect(shapeOf(withAv1(title)).name).toBe(shapeOf(title).name);
});

test('a ladder with extra versions knows the name that an earlier release gives it', () => {
  const { name, core } = shapeOf(released);
  expect(core).toBeUndefined();
  expect(shapeOf(withSurround(released)).core).toEqual({ name, versions: CORE.length });
  expect(shapeOf(withSurround(released)).name).not.toBe(name);
});
