import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LADDER_CODECS } from './codecs/table.js';
import {
  COMMON_HEIGHTS,
  DEFAULT_PROFILE,
  findLadder,
  MAX_HEIGHT,
  profileId,
  sortedLadder,
} from './encoding-profile.js';
import { heightsNamedBy, RungNames } from './rung-names.js';
import type { SourceInfo } from './source-info.js';
import { parseProbe } from './stored-title.js';
import { TICKS_PER_SECOND } from './ticks.js';

const RELEASED = JSON.parse(readFileSync(new URL('./stored-title.fixture.json', import.meta.url), 'utf8'));
const { source } = parseProbe(Buffer.from(JSON.stringify(RELEASED['copied.mkv'])), DEFAULT_PROFILE);

function sourceOf(width: number, height: number, rate: number, isCopied = false): SourceInfo {
  const video = source.video && {
    ...source.video,
    displayed: { width, height },
    frameTicks: TICKS_PER_SECOND / rate,
  };
  return { ...source, video, videoCopy: isCopied ? source.videoCopy : undefined };
}

test('a rung that the base ladder lacks is named by the height that yields it', () => {
  const idsOf = (of: SourceInfo, ladder: number[]) =>
    new RungNames(of, DEFAULT_PROFILE).rungsOf(ladder, 'h264').map(({ id }) => id);
  expect(idsOf(sourceOf(1920, 1080, 25), [720, 540, 360])).toEqual(['720p', '540p', '360p']);
  expect(idsOf(sourceOf(1920, 804, 25), [720, 540])).toEqual(['536p', '402p-in540']);
  expect(idsOf(sourceOf(1920, 1080, 60), [480, 360])).toEqual(['480p-top480', '360p']);
});

test('under any ladders an id means one encoding, and leads back to it', () => {
  const side = fc.integer({ min: 100, max: 3000 });
  const sources = fc.tuple(side, side, fc.constantFrom(25, 60), fc.boolean());
  const height = fc.oneof(fc.constantFrom(...COMMON_HEIGHTS), fc.integer({ min: 64, max: 1200 }));
  const ladder = fc.array(height, { minLength: 1, maxLength: 5 }).map(sortedLadder);
  const ladders = fc.array(ladder, { minLength: 4, maxLength: 6 });
  const holds = fc.property(
    sources,
    ladder,
    ladders,
    fc.constantFrom(...LADDER_CODECS),
    (facts, base, others, codec) => {
      const names = new RungNames(sourceOf(...facts), { ...DEFAULT_PROFILE, ladder: base });
      const rungsOf = (each: number[]) => names.rungsOf(each, codec);
      const rungs = [base, ...others].flatMap(rungsOf);
      for (const rung of rungs) {
        expect(rungs.find(({ id }) => id === rung.id)).toEqual(rung);
        const named = heightsNamedBy(rung.id).flatMap((each) => [[MAX_HEIGHT, each], [each]]);
        expect([base, ...named].flatMap(rungsOf)).toContainEqual(rung);
      }
    },
  );
  fc.assert(holds, { seed: 1, numRuns: 200 });
});

test("a ladder of common heights is found from its profile's id, and another preset's is not", () => {
  const findFor = (changes: object) =>
    findLadder(DEFAULT_PROFILE, (id) => id === profileId({ ...DEFAULT_PROFILE, ...changes }));
  expect(findFor({ ladder: [1080, 540, 270] })).toEqual([1080, 540, 270]);
  expect(findFor({ preset: 'slow' })).toBeUndefined();
});
