import { expect, test } from 'vitest';
import { Numbering } from './numbering.js';
import { factsOf, segmentOf } from './urls.js';

test.each([
  ['/v/a/T.mp4/e1/720p/7.m4s', '/v/a/T.mp4/e1/source/7.m4s', '/v/a/T.mp4/e1/a0/7.m4s', 720],
  ['/vod/T/720p/seg7.ts', '/vod/T/360p/seg7.ts', '/vod/T/audio/seg7.aac', 720],
  ['/hls/T_720p_00007.ts', '/hls/T_360p_00007.ts', '/hls/T_audio_00007.ts', 720],
  ['/T/720/7.ts', '/T/360/7.ts', '/T/audio/7.ts', 720],
  [
    '/T/T_1280x720_4000k/T_1280x720_4000k_7.m4v',
    '/T/T_640x360_800k/T_640x360_800k_7.m4v',
    '/T/T_64k/T_64k_7.m4a',
    720,
  ],
  ['/hls/T.urlset/seg-7-f1-v1.ts', '/hls/T.urlset/seg-7-f2-v1.ts', '/hls/T.urlset/seg-7-f1-a1.ts', undefined],
  ['/T/video/avc1/1/seg-7.m4s', '/T/video/avc1/2/seg-7.m4s', '/T/audio/en/mp4a/seg-7.m4s', undefined],
  ['/T.ism/T-video=2000000-7.ts', '/T.ism/T-video=800000-7.ts', '/T.ism/T-audio_eng=64000-7.ts', undefined],
  ['/T/chunk-stream0-00007.m4s', '/T/chunk-stream1-00007.m4s', '/T/chunk-stream2-00007.m4a', undefined],
])('%s has a title, a rendition and a number', (high, low, audio, height) => {
  const segments = [high, low, audio, high.replaceAll('T', 'U')].map(segmentOf);
  const facts = segments.map(({ rendition }) => factsOf(rendition));
  expect(segments.map(({ number }) => number)).toEqual([7, 7, 7, 7]);
  expect(new Set(segments.map(({ rendition }) => rendition)).size).toBe(4);
  expect(facts.map(({ title }) => title === facts[0].title)).toEqual([true, true, true, false]);
  expect(facts.map(({ kind }) => kind === 'audio')).toEqual([false, false, true, false]);
  expect(facts[0].height).toBe(height);
});

test.each(['/films/part2.mp4', '/videos/123.mp4', '/T/init-stream0.m4s', '/T/index.m3u8', '42'])(
  '%s is no segment',
  (url) => expect(segmentOf(url)).toBeUndefined(),
);

test('names that are much alike get numbers of their own', () => {
  const numbering = new Numbering();
  const names = Array.from({ length: 100_000 }, (_, nth) =>
    nth % 2 ? `/t${nth % 317}/${nth}.ts` : `${nth}`,
  );
  expect([...names, ...names].every((name, nth) => numbering.numberOf(name) === nth % names.length)).toBe(
    true,
  );
});
