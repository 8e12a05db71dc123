import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { board, chirp, H264, makeClip, STEREO_AAC } from './support/clips.js';
import { attributesOf, openRendition, openStream } from './support/hls.js';
import { download, expectSeamless, numbersOf, peakBitsPerSecond } from './support/judge.js';
import { get, getAs, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
let weir;
const beside = (path, file) => weir.master(path).replace('master.m3u8', file);
const lengthsOf = ({ segments }) => segments.map(({ seconds }) => seconds);
const encodes = () => weir.metric('weir_jobs_total', { kind: 'video', result: 'done' });

beforeAll(async () => {
  const long = (name, first) =>
    makeClip(
      library,
      name,
      board({ size: '854x480', rate: 5, seconds: 18, first }),
      H264,
      '-force_key_frames',
      '0,10,12',
      '-g',
      '999',
    );
  const busy = ['-f', 'lavfi', '-i', 'testsrc2=s=640x360:r=12.5:d=4,noise=alls=20:allf=t'];
  await Promise.all([
    long('long.mp4', 0),
    long('cold.mp4', 1),
    long('left.mp4', 2),
    makeClip(library, 'busy.mp4', busy, chirp({ seconds: 4 }), H264, '-g', '25', STEREO_AAC),
  ]);
  weir = await startWeir(library);
});
afterAll(() => weir?.stop());

test('where keyframes are far apart every variant is cut alike, in HLS and DASH, and joins without a seam', async () => {
  const { variants } = await openStream(weir.master('long.mp4'));
  expect(variants.map(lengthsOf)).toEqual(Array(3).fill([10, 2, 6]));
  const served = await download(variants[2]);
  await expectSeamless(served);
  expect(await numbersOf('-i', served.file)).toEqual({ numbers: [...Array(90).keys()], errors: [] });
  const manifest = (await get(beside('long.mp4', 'manifest.mpd'))).body.toString();
  expect(manifest.match(/(?<= d=")\d+/g).map((ticks) => ticks / 90_000)).toEqual(
    Array(3).fill([10, 2, 6]).flat(),
  );
  const last = manifest.match(/(?<=media=")[^"]+/g).at(-1);
  for (const [index, { body }] of served.segments.entries()) {
    expect((await get(beside('long.mp4', last.replace('$Number$', index)))).body.equals(body)).toBe(true);
  }
});

test('an aligned segment is the fine ones joined, and shares their cache', async () => {
  const fine = (await openStream(`${weir.master('cold.mp4')}?segments=fine`)).named('240p');
  const aligned = (await openStream(weir.master('cold.mp4'))).named('240p');
  expect(lengthsOf(fine)).toEqual(Array(9).fill(2));
  await make(fine.segments[6].url);
  const before = await encodes();
  const cold = await getAs('viewer', aligned.segments[2].url);
  expect([cold.headers.get('cache-status'), cold.headers.get('etag')]).toEqual([
    expect.stringContaining('fwd='),
    null,
  ]);
  const parts = await Promise.all(fine.segments.slice(6).map(({ url }) => get(url)));
  expect(cold.body.equals(Buffer.concat(parts.map(({ body }) => body)))).toBe(true);
  const hit = await get(aligned.segments[2].url);
  expect([hit.headers.get('cache-status'), hit.body.equals(cold.body)]).toEqual([
    'Weir; hit; detail=memory',
    true,
  ]);
  expect((await encodes()) - before).toBe(2);

  const headers = { range: 'bytes=10-', 'if-range': hit.headers.get('etag') };
  const part = await get(aligned.segments[2].url, { headers });
  expect([part.status, part.body.equals(hit.body.subarray(10))]).toEqual([206, true]);
  for (const url of [
    aligned.segments[2].url.replace('-2.', '-3.'),
    aligned.segments[2].url.replace('240p', 'source'),
  ]) {
    expect((await get(url)).status).toBe(404);
  }
  expect((await get(`${weir.master('cold.mp4')}?segments=short`)).problem.detail).toBe(
    'segments must be aligned or fine.',
  );
});

test('a viewer who leaves an aligned segment takes its jobs along', async () => {
  const [{ url }] = (await openStream(weir.master('left.mp4'))).named('360p').segments;
  const [before, hangUp] = [await encodes(), new AbortController()];
  const signal = (name) => weir.workers().map((pid) => process.kill(pid, name));
  signal('SIGSTOP');
  const request = fetch(url, { signal: hangUp.signal }).catch(() => {});
  await expect.poll(() => weir.metric('weir_active_jobs')).toBeGreaterThan(0);
  const viewers = await weir.metric('weir_viewers');
  hangUp.abort();
  await request;
  await expect.poll(() => weir.metric('weir_viewers')).toBeLessThan(viewers);
  signal('SIGCONT');
  await expect.poll(() => weir.metric('weir_active_jobs')).toBe(0);
  expect((await encodes()) - before).toBeLessThan(3);
});

test('a middle variant is listed first, and a title with near keyframes keeps its plain playlists', async () => {
  const uris = async (path) => (await openStream(weir.master(path))).master.match(/(?<=^[^#/]+\/).+/gm);
  expect(await uris('long.mp4')).toEqual(['360p/aligned.m3u8', 'source/index.m3u8', '240p/aligned.m3u8']);
  expect((await uris('busy.mp4')).filter((uri) => !uri.endsWith('/index.m3u8'))).toEqual([]);
});

test('both rates of the variants fall with their size, though the source takes less than its rungs may', async () => {
  const { variants } = await openStream(weir.master('long.mp4'));
  const byAverage = variants
    .toReversed()
    .sort((one, other) => other['AVERAGE-BANDWIDTH'] - one['AVERAGE-BANDWIDTH']);
  expect(variants.map(({ id }) => id)).toEqual(['source', '360p', '240p']);
  expect(byAverage.map(({ id }) => id)).toEqual(['source', '360p', '240p']);
});

test('the rates that a copied variant declares are within 10% of its own, and every track has a language', async () => {
  const { named, audio } = await openStream(weir.master('busy.mp4'));
  const tracks = [await download(named('source')), await download(audio[0])];
  const sum = (rateOf) => tracks.reduce((total, track) => total + rateOf(track), 0);
  const average = ({ segments }) => (8 * Buffer.concat(segments.map(({ body }) => body)).length) / 4;
  expect(named('source').BANDWIDTH / sum(peakBitsPerSecond)).toSatisfy((ratio) => ratio >= 1 && ratio < 1.1);
  expect(Math.abs(named('source')['AVERAGE-BANDWIDTH'] / sum(average) - 1)).toBeLessThan(0.1);
  expect(audio[0].LANGUAGE).toBe('und');
  expect((await get(beside('busy.mp4', 'manifest.mpd'))).body.toString()).toContain('frameRate="25/2"');
});

test("in Matroska, whose index counts all tracks, the copied video's rate leaves out the source's audio", async () => {
  await makeClip(library, 'busy.mkv', '-i', join(library, 'busy.mp4'), '-c:v', 'copy', '-c:a', 'pcm_s16le');
  const { renditions } = JSON.parse((await get(beside('busy.mkv', 'info.json'))).body);
  const served = await download((await openStream(weir.master('busy.mkv'))).named('source'));
  expect(renditions[0].bandwidth / peakBitsPerSecond(served)).toSatisfy((ratio) => ratio >= 1 && ratio < 1.1);
});

test("an I-frame playlist has each segment's first frame, as a keyframe that lasts until the next", async () => {
  const { master } = await openStream(weir.master('long.mp4'));
  const attributes = attributesOf(/^#EXT-X-I-FRAME-STREAM-INF:.+/m.exec(master)[0]);
  const rendition = await openRendition(attributes, new URL(attributes.URI, weir.master('long.mp4')).href);
  expect(rendition.playlist).toContain('#EXT-X-I-FRAMES-ONLY');
  const served = await download(rendition);
  const { stream } = await expectSeamless(served);
  expect(`${stream.width}x${stream.height}`).toBe(attributes.RESOLUTION);
  expect((await numbersOf('-i', served.file)).numbers).toEqual([0, 10, 20, 30, 40, 50, 60, 70, 80]);
  expect(peakBitsPerSecond(served)).toBeLessThan(Number(attributes.BANDWIDTH));
});

test('a DASH period begins with a first frame that comes late, and its audio and cues move with it', async () => {
  const late = ['-itsoffset', '0.4', ...board({ size: '160x90', rate: 5, seconds: 2 })];
  await makeClip(
    library,
    'late.mkv',
    late,
    chirp({ seconds: 2 }),
    H264,
    '-c:a',
    'flac',
    '-vsync',
    'passthrough',
  );
  writeFileSync(join(library, 'late.srt'), '1\n00:00:01,000 --> 00:00:02,000\nHello\n');
  const manifest = (await get(beside('late.mkv', 'manifest.mpd'))).body.toString();
  expect(manifest.match(/(?<=presentationTimeOffset=")\d+/g)).toEqual(['36000', '19200']);
  const cues = await get(beside('late.mkv', /(?<=<BaseURL>)[^<]+/.exec(manifest)[0]));
  expect(cues.body.toString()).toContain('00:00:00.600 --> 00:00:01.600\nHello');
});

test('descriptions, commentaries and SDH are marked as such, and chapters are listed', async () => {
  const [chapters, cues] = [join(scratch(), 'chapters.txt'), join(library, 'roles.en.sdh.srt')];
  const chapter = (start, end, name) =>
    `[CHAPTER]\nTIMEBASE=1/1\nSTART=${start}\nEND=${end}\ntitle=${name}\n`;
  writeFileSync(chapters, `;FFMETADATA1\n${chapter(0, 1, 'One "first"')}${chapter(1, 3, 'Two')}`);
  writeFileSync(cues, '1\n00:00:01,000 --> 00:00:02,000\n[Door slams]\n');
  await makeClip(
    library,
    'roles.mkv',
    board({ size: '160x90', rate: 5, seconds: 3 }),
    chirp({ seconds: 3 }),
    ['-i', chapters],
    '-map 0 -map 1 -map 1 -map 1 -map_chapters 2 -c:a flac'.split(' '),
    '-disposition:a:0 default -disposition:a:1 visual_impaired -disposition:a:2 comment'.split(' '),
    H264,
  );
  const { master, audio, subtitles } = await openStream(weir.master('roles.mkv'));
  expect(
    [...audio, ...subtitles].map(({ CHARACTERISTICS, AUTOSELECT }) => [CHARACTERISTICS, AUTOSELECT]),
  ).toEqual([
    [undefined, 'YES'],
    ['public.accessibility.describes-video', 'YES'],
    ['public.auxiliary-content', 'NO'],
    [expect.stringContaining('public.accessibility.describes-music-and-sound'), 'YES'],
  ]);
  const manifest = (await get(beside('roles.mkv', 'manifest.mpd'))).body.toString();
  expect(manifest.match(/(?<=<Role [^>]*value=")[^"]+/g).join(' ')).toBe(
    'main alternate description alternate commentary subtitle caption',
  );
  const { URI } = attributesOf(/^#EXT-X-SESSION-DATA:DATA-ID="com.apple.hls.chapters".+/m.exec(master)[0]);
  expect(JSON.parse((await get(beside('roles.mkv', URI))).body)).toMatchObject([
    { 'start-time': 0, duration: 1, titles: [{ title: 'One "first"' }] },
    { 'start-time': 1, duration: 2, titles: [{ title: 'Two' }] },
  ]);
});
