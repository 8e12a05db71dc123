import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { audioTrim, clipPieces, folderOf, parseFolder, resolveClip } from './clip.js';
import { buildFragment } from './cmaf/fragment.js';
import { Retimer } from './cmaf/retime.js';
import { DEFAULT_PROFILE } from './encoding-profile.js';
import { present } from './presentation.js';
import { endTicksOf, playedSamples, sampleRange, segmentRange } from './renditions.js';
import { parseProbe } from './stored-title.js';

const stored = JSON.parse(readFileSync(new URL('./stored-title.fixture.json', import.meta.url), 'utf8'));
const titles = Object.values(stored).map((each) =>
  present(parseProbe(Buffer.from(JSON.stringify(each)), DEFAULT_PROFILE), DEFAULT_PROFILE),
);
const clips = fc.constantFrom(...titles).chain((title) => {
  const nearBoundary = fc
    .tuple(fc.constantFrom(...title.boundaryTicks), fc.constantFrom(-45_000, -1, 0, 1, 45_000))
    .map(([ticks, offset]) => Math.min(Math.max(0, ticks + offset), endTicksOf(title)));
  const time = fc.oneof(fc.nat(endTicksOf(title)), nearBoundary);
  return fc
    .tuple(time, time)
    .filter(([startTicks, endTicks]) => startTicks < endTicks)
    .map(([startTicks, endTicks]) => ({ title, clip: resolveClip(title, { startTicks, endTicks }) }))
    .filter(({ clip }) => clip !== undefined);
});

test('a clip’s pieces cover it with no gap, and all but its ends are the title’s own segments', () => {
  fc.assert(
    fc.property(clips, ({ title, clip }) => {
      for (const rendition of [...title.rungs, ...title.audio]) {
        const pieces = clipPieces(title, rendition, clip);
        const ranges = pieces.map(({ range }) => range);
        expect(ranges[0].startTicks).toBeGreaterThanOrEqual(clip.startTicks);
        expect(ranges[0].startTicks).toBeLessThanOrEqual(clip.startTicks || title.boundaryTicks[0]);
        expect(ranges.map(({ endTicks }) => endTicks)).toEqual([
          ...ranges.slice(1).map(({ startTicks }) => startTicks),
          clip.endTicks,
        ]);
        expect(ranges.every(({ startTicks, endTicks }) => startTicks < endTicks)).toBe(true);
        expect(pieces.slice(1, -1).some(({ isEdge }) => isEdge)).toBe(false);
        for (const { range, index } of pieces.filter(({ isEdge }) => !isEdge)) {
          expect(range).toMatchObject(segmentRange(title, rendition, index));
        }
      }
      expect(parseFolder(folderOf('a-b', clip))).toEqual({ editionId: 'a-b', clip });
    }),
  );
});

test('its audio begins at no time before 0, and its edit list leads to the clip’s first sample', () => {
  fc.assert(
    fc.property(clips, ({ title, clip }) => {
      for (const track of title.audio) {
        const [{ range }] = clipPieces(title, track, clip);
        const { firstSample, skipSamples } = audioTrim(track, clip);
        expect(sampleRange(track, range).startSample).toBeGreaterThanOrEqual(firstSample);
        expect(firstSample + skipSamples).toBe(Math.round((clip.startTicks * track.sampleRate) / 90_000));
        expect(playedSamples(track, range).startSample).toBeGreaterThanOrEqual(firstSample + skipSamples);
        expect(skipSamples).toBeLessThanOrEqual(2048);
      }
    }),
  );
});

test('a segment is moved in time alike, in whatever chunks it comes', () => {
  const segmentFrom = (start, sizes) =>
    Buffer.concat(
      sizes.map((size, nth) => {
        const time = start + 10 * nth;
        const data = Buffer.alloc(size, 'moof');
        return buildFragment(nth, [
          { data, decodeTime: time, presentationTime: time + 5, duration: 10, isSync: true },
        ]);
      }),
    );
  const sizes = fc.array(fc.nat(300), { minLength: 1, maxLength: 5 });
  fc.assert(
    fc.property(sizes, fc.nat(2 ** 30), fc.integer({ min: 1, max: 200 }), (each, by, chunkBytes) => {
      const [segment, retimer, moved] = [segmentFrom(2 ** 33, each), new Retimer(by), []];
      for (let at = 0; at < segment.length; at += chunkBytes) {
        moved.push(...retimer.push(segment.subarray(at, at + chunkBytes)));
      }
      expect(Buffer.concat(moved)).toEqual(segmentFrom(2 ** 33 - by, each));
      expect(segment).toEqual(segmentFrom(2 ** 33, each));
    }),
  );
});
