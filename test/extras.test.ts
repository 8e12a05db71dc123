import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { XMLParser, XMLValidator } from 'fast-xml-parser';
import iconv from 'iconv-lite';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { board, chirp, ffprobe, H264, makeClip, plainClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { download, expectPictures, expectSeamless, numbersOf, sourcePictures } from './support/judge.js';
import { get, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
const SUBRIP =
  '1\n00:00:01,000 --> 00:00:03,000\nFirst & <i>early</i>\n\n2\n00:00:08,000 --> 00:00:35,000\nÜber 字幕\n\n3\n00:00:36,500 --> 00:00:38,000\nLast\n';
const subrip = join(scratch(), 'cues.srt');
let weir;
let plain;

beforeAll(async () => {
  writeFileSync(subrip, SUBRIP);
  plain = await plainClip(library, 'plain.mp4', { seconds: 12 });
  weir = await startWeir(library, { args: ['--revalidate', '0'] });
});
afterAll(() => weir.stop());

const beside = (path, file) => weir.master(path).replace('master.m3u8', file);
const cuesAt = async (url) => (await get(url)).body.toString().trim().split('\n\n').slice(1);
const save = (bytes) => {
  const file = join(scratch(), 'picture.jpg');
  writeFileSync(file, bytes);
  return file;
};

test.each([
  ['subrip.mkv', ['-c:s', 'srt']],
  ['ass.mkv', ['-c:s', 'ass']],
  ['no cues.mkv', ['-c:s', 'webvtt', '-live', '1']],
  ['timed text.mp4', ['-c:s', 'mov_text']],
  ['starts late.mkv', ['-c:s', 'srt', '-output_ts_offset', '500']],
])(
  'the subtitles in "%s" are in each segment where they show, whichever is asked for first',
  async (name, args) => {
    await makeClip(
      library,
      name,
      board({ size: '320x180', seconds: 40 }),
      '-i',
      subrip,
      H264,
      args,
      '-metadata:s:s',
      'language=ger',
    );
    const { subtitles, variants } = await openStream(weir.master(name));
    expect(subtitles).toMatchObject([{ NAME: 'German', LANGUAGE: 'de' }]);
    expect(variants[0].SUBTITLES).toBe(subtitles[0]['GROUP-ID']);
    const first = expect.stringMatching(/^00:00:01.000 --> 00:00:03.000\nFirst &amp; (<i>)?early/);
    const [long, last] = ['00:00:08.000 --> 00:00:35.000\nÜber 字幕', '00:00:36.500 --> 00:00:38.000\nLast'];
    const { segments, url } = subtitles[0];
    expect(await cuesAt(segments[3].url)).toEqual([long, last]);
    expect(await cuesAt(segments[1].url)).toEqual([long]);
    expect(await cuesAt(segments[0].url)).toEqual([first, long]);
    expect(await cuesAt(url.replace('index.m3u8', 'all.vtt'))).toEqual([first, long, last]);
    expect(await make(segments[1].url)).toBe('memory');
  },
);

test('subtitle files beside a video are offered as they come and change', async () => {
  writeFileSync(join(library, 'Film (1999).mp4'), readFileSync(plain));
  const before = await openStream(weir.master('Film (1999).mp4'));
  expect(before.subtitles).toEqual([]);
  const write = (words) =>
    writeFileSync(
      join(library, 'Film (1999).ru.srt'),
      iconv.encode(`1\r\n00:00:01,000 --> 00:00:02,000\r\n${words}\r\n`, 'windows-1251'),
    );
  write('Привет');
  writeFileSync(
    join(library, 'Film (1999).en.forced.vtt'),
    iconv.encode('WEBVTT\n\n00:01.000 --> 00:02.000\nSign\n', 'utf-16'),
  );
  const { subtitles, variants } = await openStream(weir.master('Film (1999).mp4'));
  expect(subtitles).toMatchObject([
    { NAME: 'English (forced)', LANGUAGE: 'en', FORCED: 'YES' },
    { NAME: 'Russian', LANGUAGE: 'ru', FORCED: 'NO' },
  ]);
  expect(variants[0].url).toBe(before.variants[0].url);
  expect(await cuesAt(subtitles[0].segments[0].url)).toEqual(['00:00:01.000 --> 00:00:02.000\nSign']);
  expect(await cuesAt(subtitles[1].segments[0].url)).toEqual(['00:00:01.000 --> 00:00:02.000\nПривет']);
  write('До свидания');
  expect(await cuesAt(subtitles[1].segments[0].url)).toEqual(['00:00:01.000 --> 00:00:02.000\nДо свидания']);
});

test('bitmap subtitles are left out, and the film plays', async () => {
  const bytes = readFileSync(
    await makeClip(
      scratch(),
      'text.mkv',
      board(),
      '-i',
      subrip,
      H264,
      '-c:s',
      'srt',
      '-t',
      '7',
      '-write_crc32',
      '0',
    ),
  );
  // ffmpeg cannot make bitmap subtitles from text, so the track is relabelled.
  bytes.write('S_HDMV/PGS\0', bytes.indexOf('S_TEXT/UTF8'));
  writeFileSync(join(library, 'disc.mkv'), bytes);
  const { subtitles, variants } = await openStream(weir.master('disc.mkv'));
  expect(subtitles).toEqual([]);
  await expectSeamless(await download(variants[0]));
});

test('a poster is the picture at its time, at its width, and is cached', async () => {
  const url = beside('plain.mp4', 'poster.jpg?t=5.3&w=200');
  const poster = await get(url);
  expect([poster.detail, poster.headers.get('content-type'), (await get(url)).detail]).toEqual([
    'transcode',
    'image/jpeg',
    'memory',
  ]);
  expect((await numbersOf('-i', save(poster.body))).numbers).toEqual([132]);
  const sizeOf = async (query) =>
    (await ffprobe('-show_streams', save((await get(beside('plain.mp4', `poster.jpg${query}`))).body)))
      .streams[0];
  expect(await sizeOf('?t=5.3&w=200')).toMatchObject({ codec_name: 'mjpeg', width: 200, height: 112 });
  expect(await sizeOf('?t=9999&w=9999')).toMatchObject({ width: 640, height: 360 });
  for (const query of ['t=-1', 't=soon', 'w=0', 'w=1e3']) {
    expect((await get(beside('plain.mp4', `poster.jpg?${query}`))).status).toBe(400);
  }
  await makeClip(library, 'song.flac', chirp({ seconds: 1 }));
  expect((await get(beside('song.flac', 'poster.jpg'))).problem.detail).toContain('no pictures');
});

test('each thumbnail shows a picture from its own part of the title', async () => {
  await makeClip(library, 'minute.mkv', board({ size: '320x180', rate: 5, seconds: 61 }), H264, '-g', '13');
  const track = beside('minute.mkv', 'thumbnails.vtt');
  const cues = (await cuesAt(track)).map((cue) =>
    /^00:(\d\d):([\d.]+) --> .*\n(.*)#xywh=(\d+),(\d+),160,90$/.exec(cue),
  );
  expect(cues).toHaveLength(31);
  for (const [, minutes, seconds, uri, x, y] of [0, 7, 24, 25, 30].map((index) => cues[index])) {
    const sprite = save((await get(new URL(uri, track))).body);
    const tile = await makeClip(scratch(), 'tile.png', '-i', sprite, '-vf', `crop=160:90:${x}:${y}`);
    const offset = (await numbersOf('-i', tile)).numbers[0] / 5 - (60 * minutes + Number(seconds));
    expect(offset >= 0 && offset < 2, `${offset} s into the cue`).toBe(true);
  }
  expect(await make(new URL(cues[0][3], track))).toBe('memory');
  expect(await make(new URL(cues[0][3].replace('0.jpg', '2.jpg'), track))).toBe(404);
});

test('the DASH manifest lists the same segments as HLS, and its names stay text', async () => {
  await makeClip(
    library,
    'dash.mkv',
    board({ seconds: 9 }),
    chirp({ seconds: 9 }),
    '-i',
    subrip,
    H264,
    '-g',
    '100',
    '-t',
    '9',
    '-c:a',
    'aac',
    '-metadata:s:a',
    'title=<A & B>',
  );
  const url = beside('dash.mkv', 'manifest.mpd');
  const text = (await get(url)).body.toString();
  expect(XMLValidator.validate(text)).toBe(true);
  const isArray = (name) => ['Representation', 'S'].includes(name);
  const [video, audio, subtitles] = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: '',
    isArray,
  }).parse(text).MPD.Period.AdaptationSet;
  const stream = await openStream(weir.master('dash.mkv'));
  for (const { id, SegmentTemplate: template } of [...video.Representation, ...audio.Representation]) {
    const lengths = template.SegmentTimeline.S.flatMap(({ d, r = 0 }) =>
      Array(Number(r) + 1).fill(d / template.timescale),
    );
    const segments = lengths.map((seconds, index) => ({
      seconds: expect.closeTo(seconds, 5),
      url: new URL(template.media.replace('$Number$', index), url).href,
    }));
    expect(stream.named(id).segments).toEqual(segments);
  }
  expect(audio.Label).toBe('<A & B>');
  expect(await cuesAt(new URL(subtitles.Representation[0].BaseURL, url))).toHaveLength(2);
  expect((await numbersOf('-i', url)).numbers).toHaveLength(225);
});

test('the settings file sets the ladder, preset and segment length, and a change of either of the last two gives new URLs', async () => {
  const serve = async (encoding) => {
    const config = join(scratch(), 'weir.yaml');
    writeFileSync(config, `encoding:\n  ${encoding.join('\n  ')}\n`);
    const tuned = await startWeir(library, { args: ['--config', config, '--workers', '1'] });
    onTestFinished(() => tuned.stop());
    return openStream(tuned.master('plain.mp4'));
  };
  const changes = ['ladder: [144p, 270]', 'preset: ultrafast', 'segment-length: 4s'];
  const streams = [await openStream(weir.master('plain.mp4')), await serve(changes)];
  for (const change of changes) {
    streams.push(await serve([change]));
  }
  const paths = streams.map(({ variants }) => new URL(variants[0].url).pathname);
  expect(paths.map((path) => paths.indexOf(path))).toEqual([0, 1, 0, 3, 4]);
  const { variants } = streams[1];
  expect(variants.map(({ id }) => id)).toEqual(['source', '270p', '144p']);
  expect(variants[1].segments.map(({ seconds }) => seconds)).toEqual([4, 4, 4]);
  const served = await download(variants[1]);
  expect((await expectSeamless(served)).stream.profile).toBe('Constrained Baseline');
  await expectPictures(served, await sourcePictures(plain), 0);
});
