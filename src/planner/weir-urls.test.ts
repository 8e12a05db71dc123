import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { folderOf } from '../media/clip.js';
import { toTicks } from '../media/ticks.js';
import { makePlan } from './plan.js';
import { objectUrl } from './urls.js';
import { FIRST_EDGE_NUMBER, inTitle } from './weir-urls.js';

const folder = (start, end) => folderOf('e1', { startTicks: toTicks(start), endTicks: toTicks(end) });
const segments = (name, count) =>
  Array.from({ length: count }, (_, nth) => `/v/a.mp4/${name}/360p/${nth}.m4s`);

test.each([
  [2.7, 9, ['edge', 2, 3, 'edge']],
  [3.8, 10.2, ['edge', 3, 'edge']],
  [0, 5, [0, 1, 'edge']],
  [3.7, 4.1, ['edge']],
])('a clip from %d to %d s is %j of its title', (start, end, expected) => {
  const numbers = segments(folder(start, end), expected.length).map((url) =>
    Number(/^\/v\/a\.mp4\/e1\/360p\/(\d+)\.m4s$/.exec(inTitle(url, 2))[1]),
  );
  expect(numbers.map((number) => (number >= FIRST_EDGE_NUMBER ? 'edge' : number))).toEqual(expected);
});

test("clips hit their title's segments, and each has edges of its own", async () => {
  const clip = segments(folder(2.7, 9), 4);
  const urls = [...segments('e1', 5), ...clip, ...clip, ...segments(folder(2.8, 9), 4)];
  const chunks = Readable.from([Buffer.from(['url,size', ...urls.map((url) => `${url},1000`)].join('\n'))]);
  const { log, results } = await makePlan([{ name: 'log', chunks, columns: {} }], {
    policies: ['lru', 'rac'],
    cacheSizes: [1e6],
  });
  expect(log).toMatchObject({ titles: 1, renditions: 1, segments: 9 });
  expect(results.map(({ metrics }) => metrics.hitRatio)).toEqual([8 / 17, 8 / 17]);
});

test.each([
  ['/s/tok/v/a.mkv/video.mp4?start=5&download&end=9', '/v/a.mkv/video.mp4?end=9&start=5'],
  ['/v/a.mkv/video.mp4?download', '/v/a.mkv/video.mp4'],
  ['/v/a.mkv/audio.m4a?audio=de&CMCD=x', '/v/a.mkv/audio.m4a?audio=de'],
  ['/v/a.mkv/preview.webp?w=320&Signature=x', '/v/a.mkv/preview.webp?w=320'],
  ['/films/video.mp4?start=5', '/films/video.mp4'],
])('%s is the object %s', (url, object) => expect(objectUrl(url)).toBe(object));
