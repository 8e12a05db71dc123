import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DEFAULT_PROFILE } from './encoding-profile.js';
import { masterPlaylist } from './manifest/hls.js';
import { present } from './presentation.js';
import { parseProbe, serializeProbe } from './stored-title.js';

/** Titles as release 0.1.0 stores them, by the name of their file. */
const RELEASED = JSON.parse(readFileSync(new URL('./stored-title.fixture.json', import.meta.url), 'utf8'));
const parse = (stored) => parseProbe(Buffer.from(JSON.stringify(stored)), DEFAULT_PROFILE);
const store = (probe) => JSON.parse(serializeProbe(probe, DEFAULT_PROFILE).toString());
const ids = (renditions) => renditions.map(({ id }) => id);

test.each(Object.keys(RELEASED))(
  'the released title of %s is presented and stored again as it was',
  (name) => {
    const probe = parse(RELEASED[name]);
    const { copyableAvc: _added, ...known } = store(probe);
    expect(known).toEqual(RELEASED[name]);
    expect(parse(store(probe))).toEqual(probe);
  },
);

test('keyframes are recovered from a released title, and boundaries on a grid are not taken for them', () => {
  expect(parse(RELEASED['copied.mkv']).source.keyframeTicks).toHaveLength(2);
  expect(parse(RELEASED['grid.avi']).source.keyframeTicks).toEqual([]);
});

test("the source's own rate is kept where its rung declares a higher one", () => {
  const probe = parse(RELEASED['copied.mkv']);
  probe.source.videoCopy.peakBitsPerSecond = 1000;
  const stored = store(probe);
  expect(stored.rungs[0].peakBitsPerSecond).toBeGreaterThan(1000);
  expect(parse(stored).source.videoCopy.peakBitsPerSecond).toBe(1000);
});

test('a shorter ladder comes from the same facts, and leaves the full one and its renditions as they are', () => {
  const probe = parse(RELEASED['copied.mkv']);
  const short = present(probe, DEFAULT_PROFILE, { rungIds: ['240p', 'source'] });
  const full = present(probe, DEFAULT_PROFILE);
  expect(ids(full.rungs)).toEqual(['source', '360p', '240p']);
  expect(short).toEqual({ ...full, rungs: [full.rungs[0], full.rungs[2]] });
  expect(
    masterPlaylist({ title: short, folder: 'version', sidecars: [] }).match(/(?<=^version\/)\w+/gm),
  ).toEqual(['source', '240p']);
});
