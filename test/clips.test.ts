import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { expectClipPictures, expectClipSound, samplesOf } from './support/clip-judge.js';
import { board, chirp, H264, HEVC, makeClip, STEREO_AAC } from './support/clips.js';
import { openStream } from './support/hls.js';
import { download, numbersOf, sourcePictures } from './support/judge.js';
import { get, scratch, startWeir } from './support/weir.js';

const SECONDS = 12;
const library = scratch();
let weir;

const urlOf = (name, file) => `${weir.url}/v/${name}/${file}`;
const textOf = async (url) => (await get(url)).body.toString();
const detailOf = ({ headers }) => /detail=(\w+)/.exec(headers.get('cache-status'))[1];

beforeAll(async () => {
  const [cues, chapters] = [join(scratch(), 'cues.srt'), join(scratch(), 'chapters.txt')];
  const srt = [
    [1, 2, 'Before'],
    [3, 5, 'Across the start'],
    [6, 7, 'Within'],
    [8, 10, 'Across the end'],
    [10, 11, 'After'],
  ].map(([from, to, text], nth) => `${nth + 1}\n00:00:${from},000 --> 00:00:${to},000\n${text}\n`);
  writeFileSync(cues, srt.join('\n'));
  writeFileSync(join(library, 'plain.de.srt'), srt.join('\n'));
  const marks = [0, 3, 6, 10].map(
    (at, nth, all) => `[CHAPTER]\nTIMEBASE=1/1\nSTART=${at}\nEND=${all[nth + 1] ?? 12}\ntitle=At ${at}`,
  );
  writeFileSync(chapters, [';FFMETADATA1', ...marks].join('\n'));
  const [video, audio] = [board({ seconds: SECONDS }), chirp({ seconds: SECONDS })];
  const uneven = ['-vf', "select='lt(t,2)+between(t,2,5)*not(mod(n,3))+gt(t,8)'", '-fps_mode', 'vfr'];
  const extras = ['-i', cues, '-i', chapters, '-map_chapters', '3', '-c:s', 'mov_text'];
  [weir] = await Promise.all([
    startWeir(library),
    makeClip(library, 'plain.mp4', video, audio, extras, H264, STEREO_AAC, '-aac_coder', 'fast'),
    makeClip(library, 'flac.mkv', video, audio, H264, '-g', '100', '-c:a', 'flac', '-ac', '2'),
    makeClip(library, 'variable-rate.mp4', video, uneven, H264),
    makeClip(library, 'open-gop.mp4', video, H264, '-x264-params', 'open-gop=1:b-adapt=0'),
    makeClip(library, 'hevc.mp4', video, HEVC, '-g', '50', '-tag:v', 'hvc1'),
  ]);
});
afterAll(() => weir?.stop());

describe.concurrent('a clip has exactly its frames on every rung', () => {
  test.each([
    ['plain.mp4', 1.234, 9.5, 'within GOPs'],
    ['plain.mp4', 1.99, 6.01, 'a moment before one keyframe and after another'],
    ['plain.mp4', 4.4, 4.48, 'two frames long'],
    ['plain.mp4', 4.41, 4.42, 'between two frames'],
    ['flac.mkv', 0.7, 10.3, 'in aligned segments'],
    ['variable-rate.mp4', 2.05, 8.5, 'at a variable rate'],
    ['variable-rate.mp4', 6.5, 11, 'from within a long pause'],
    ['open-gop.mp4', 1.9, 8, 'from leading frames to an open keyframe'],
    ['hevc.mp4', 2, 8, 'between open keyframes'],
    ['hevc.mp4', 3.93, 11.95, 'from leading frames to the last but one'],
  ])('%s from %d to %d, %s', async (name, start, end) => {
    const source = await sourcePictures(join(library, name));
    const { variants } = await openStream(urlOf(name, `master.m3u8?start=${start}&end=${end}`));
    expect(variants.map(({ id }) => id)).toContainEqual(expect.stringMatching(/^source/));
    for (const rung of variants) {
      const served = await download(rung);
      const { repeats } = await expectClipPictures(served, source, start, end);
      if (['plain.mp4', 'flac.mkv'].includes(name)) {
        expect(repeats).toBe(0);
      }
      expect(served.segments.map(({ packets }) => packets[0].type)).toEqual(rung.segments.map(() => 'key'));
      expect(rung.segments.map(({ seconds }) => seconds)).toEqual(
        variants[0].segments.map(({ seconds }) => seconds),
      );
      expect(rung.segments.reduce((sum, { seconds }) => sum + seconds, 0)).toBeCloseTo(end - start, 4);
    }
  });
});

test.concurrent.each([
  ['copied', 'plain.mp4', 1.234, 9.5],
  ['copied', 'plain.mp4', 0.01, 1],
  ['encoded', 'flac.mkv', 2.34567, 11.111],
])('%s audio of %s from %d to %d is exact to the sample, with no click', async (_, name, start, end) => {
  const { audio } = await openStream(urlOf(name, `master.m3u8?start=${start}&end=${end}`));
  const { file } = await download(audio[0]);
  await expectClipSound(file, await samplesOf(join(library, name)), start, end);
  expect(audio[0].segments.reduce((sum, { seconds }) => sum + seconds, 0)).toBeCloseTo(end - start, 4);
});

test('a clip shares the title’s segments, so only its ends are made, and they come in ranges too', async () => {
  const whole = await openStream(urlOf('plain.mp4', 'master.m3u8'));
  const clip = await openStream(urlOf('plain.mp4', 'master.m3u8?start=1.1&end=9.1'));
  for (const id of ['source', '240p', 'a0']) {
    await download(whole.named(id));
    const { segments } = await download(clip.named(id));
    expect(segments.map((segment) => /^(memory|disk)$/.test(detailOf(segment)))).toEqual([
      false,
      true,
      true,
      true,
      false,
    ]);
    const part = await get(segments[2].url, {
      headers: { range: 'bytes=50-99', 'if-range': segments[2].headers.get('etag') },
    });
    expect([part.status, part.body]).toEqual([206, segments[2].body.subarray(50, 100)]);
  }
});

test('subtitles, chapters and info.json are cut to the clip, and are in its time', async () => {
  const query = '?start=4&end=9';
  const { subtitles, master } = await openStream(urlOf('plain.mp4', `master.m3u8${query}`));
  const mpdUrl = urlOf('plain.mp4', `manifest.mpd${query}`);
  const mpd = await textOf(mpdUrl);
  const dashFiles = [...mpd.matchAll(/<BaseURL>(.+\.vtt)</g)].map(([, uri]) => new URL(uri, mpdUrl).href);
  const files = [...subtitles.flatMap(({ segments }) => segments.map(({ url }) => url)), ...dashFiles];
  expect(files).toHaveLength(4);
  for (const url of files) {
    expect((await textOf(url)).match(/.+ --> .+\n.+/g)).toEqual([
      '00:00:00.000 --> 00:00:01.000\nAcross the start',
      '00:00:02.000 --> 00:00:03.000\nWithin',
      '00:00:04.000 --> 00:00:05.000\nAcross the end',
    ]);
  }
  expect(mpd).toContain('mediaPresentationDuration="PT5.000S"');
  const listed = JSON.parse(await textOf(urlOf('plain.mp4', /chapters",URI="(.+?)"/.exec(master)[1])));
  expect(listed.map((chapter) => [chapter['start-time'], chapter.duration, chapter.titles[0].title])).toEqual(
    [
      [0, 2, 'At 3'],
      [2, 3, 'At 6'],
    ],
  );
  expect(JSON.parse(await textOf(urlOf('plain.mp4', `info.json${query}`)))).toMatchObject({
    durationSeconds: 5,
    chapters: [
      { startSeconds: 0, endSeconds: 2, title: 'At 3' },
      { startSeconds: 2, endSeconds: 5, title: 'At 6' },
    ],
  });
});

test('posters and thumbnails show only the clip’s frames, in its time', async () => {
  const numberIn = async (url, ...filter) => {
    const file = join(scratch(), 'still.jpg');
    writeFileSync(file, (await get(url)).body);
    const cropped = filter.length > 0 ? await makeClip(scratch(), 'tile.png', '-i', file, ...filter) : file;
    return (await numbersOf('-i', cropped)).numbers[0];
  };
  const query = '?start=4.03&end=9';
  const posters = ['&t=0', '&t=1', '&t=99', ''].map((t) =>
    numberIn(urlOf('plain.mp4', `poster.jpg${query}${t}`)),
  );
  expect(await Promise.all(posters)).toEqual([101, 125, 224, 113]);
  const trackUrl = urlOf('plain.mp4', `thumbnails.vtt${query}`);
  const cues = [...(await textOf(trackUrl)).matchAll(/--> (.+)\n(.+)#xywh=(\d+),(\d+),(\d+),(\d+)/g)];
  expect(cues.map(([, end]) => end)).toEqual(['00:00:02.000', '00:00:04.000', '00:00:04.970']);
  const tiles = cues.map(([, , uri, x, y, width, height]) =>
    numberIn(new URL(uri, trackUrl).href, '-vf', `crop=${width}:${height}:${x}:${y}`),
  );
  // A keyframe within a thumbnail's stretch is taken for it.
  expect(await Promise.all(tiles)).toEqual([150, 200, 200]);
});

test('options that mean the same give the same URLs, and an end beyond the title is its end', async () => {
  const masterOf = (query) => textOf(urlOf('plain.mp4', `master.m3u8${query}`));
  expect(await masterOf('?start=0&end=999&utm_source=x')).toBe(await masterOf(''));
  expect(await masterOf('?end=500&start=03.50')).toBe(await masterOf('?start=3.5'));
  expect(await masterOf('?start=3.5')).not.toBe(await masterOf(''));
  const { variants } = await openStream(urlOf('plain.mp4', 'master.m3u8?start=3.5'));
  expect((await get(variants[0].url.replace(/-\d+\//, '-99999999/'))).status).toBe(404);
});

test.each([
  ['start=abc', 'start must be a time'],
  ['start=-1', 'start must be a time'],
  ['end=1e3', 'end must be a time'],
  ['start=5&end=5', 'end must be after start'],
  ['end=0', 'end must be after start'],
  ['start=12.5', "start must be before the title's end, which is at 12 s"],
])('%s gets 400', async (query, detail) => {
  for (const file of ['master.m3u8', 'manifest.mpd', 'info.json', 'poster.jpg', 'thumbnails.vtt']) {
    const { status, problem } = await get(urlOf('plain.mp4', `${file}?${query}`));
    expect([status, problem.detail]).toEqual([400, expect.stringContaining(detail)]);
  }
  expect((await get(`${weir.url}/watch/plain.mp4?${query}`)).status).toBe(400);
});
