import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { captionedClip, cuesOf } from './support/captions.js';
import { board, ffmpeg, ffprobe, H264, makeClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { download, expectSeamless, numbersOf } from './support/judge.js';
import { get, make, scratch, startWeir } from './support/weir.js';

const library = scratch();
let weir;

beforeAll(async () => {
  weir = await startWeir(library);
});
afterAll(() => weir.stop());

const lavfi = (graph) => ['-f', 'lavfi', '-i', graph];
const SMALL = '160x90';

/** Largest first, with those of one size in the order of their ids. */
async function rungsOf(name) {
  const { variants } = await openStream(weir.master(name));
  const width = ({ RESOLUTION }) => Number.parseInt(RESOLUTION, 10);
  return variants.toSorted((a, b) => width(b) - width(a) || a.id.localeCompare(b.id));
}
const idsOf = (rungs) => rungs.map(({ id }) => id);

async function saveSegment({ initUrl, segments }, index) {
  const file = join(scratch(), 'segment.mp4');
  writeFileSync(file, Buffer.concat([(await get(initUrl)).body, (await get(segments[index].url)).body]));
  return file;
}

async function lumaOf(file, filter) {
  return (
    await ffmpeg('-i', file, '-vf', filter, '-frames:v', '1', '-pix_fmt', 'gray', '-f', 'rawvideo', '-')
  ).stdout;
}

function meanDifference(a, b) {
  return a.reduce((sum, value, index) => sum + Math.abs(value - b[index]), 0) / a.length;
}

/** How far each line is from the next. A moving upright bar gives 0 unless it is combed. */
async function combingOf(file, width) {
  const luma = await lumaOf(file, 'trim=start_frame=5');
  return meanDifference(luma.subarray(width), luma);
}

async function concatenate(name, parts) {
  const list = join(scratch(), 'list');
  writeFileSync(list, parts.map((part) => `file '${part}'\n`).join(''));
  return makeClip(library, name, '-f', 'concat', '-safe', '0', '-i', list, '-c', 'copy');
}

/** Relabels a stream as x264's build 142. */
function backdate(file) {
  const bytes = readFileSync(file);
  bytes.write('142', bytes.indexOf('x264 - core ') + 'x264 - core '.length);
  writeFileSync(file, bytes);
}

test('a seek in a stream of an old x264 decodes as playing from the start does', async () => {
  const source = lavfi(`mandelbrot=s=${SMALL}:r=5,trim=duration=4`);
  const lossless = ['-c:v', 'libx264', '-qp', '0', '-g', '10', '-sc_threshold', '0', '-pix_fmt', 'yuv444p'];
  const file = await makeClip(library, 'old.mp4', source, lossless);
  const unlabelled = await lumaOf(file, 'trim=start=2');
  backdate(file);
  const expected = await lumaOf(file, 'trim=start=2');
  const rungs = await rungsOf('old.mp4');
  const served = await lumaOf(await saveSegment(rungs[0], 1), 'null');
  expect(meanDifference(served, expected)).toBeLessThan(meanDifference(served, unlabelled) / 2);
  expect(idsOf(rungs)).toEqual(['90p-r2']);

  backdate(await makeClip(library, 'old but sound.mp4', board({ size: SMALL, seconds: 1 }), H264));
  expect(idsOf(await rungsOf('old but sound.mp4'))).toEqual(['source']);
});

/** Baseline, in GOPs of 2 s, with one GOP of larger frames in High profile after the first four. */
async function joinedClip(name, laterSeconds) {
  const part = (size, seconds, first, ...args) =>
    makeClip(
      scratch(),
      'part.ts',
      board({ size, rate: 2, seconds, first }),
      H264,
      '-g',
      '4',
      '-bf',
      '0',
      args,
    );
  return concatenate(name, [
    await part('64x36', 8, 0, '-profile:v', 'baseline'),
    await part('128x72', 2, 16),
    await part('64x36', laterSeconds, 20, '-profile:v', 'baseline'),
  ]);
}

test('a file that is joined from unlike streams is encoded, and one of like streams is still copied', async () => {
  await joinedClip('joined.mp4', 16);
  const rungs = await rungsOf('joined.mp4');
  expect(idsOf(rungs)).toEqual(['36p-r2']);
  const file = await saveSegment(rungs[0], 4);
  expect((await ffprobe('-show_entries', 'frame=width', file)).frames.map(({ width }) => width)).toEqual(
    Array(4).fill(64),
  );

  const part = await makeClip(scratch(), 'part.ts', board({ size: SMALL, seconds: 4 }), H264);
  await concatenate('alike.mp4', [part, part]);
  expect(idsOf(await rungsOf('alike.mp4'))).toEqual(['source']);
});

test('an unlike GOP that the probe did not sample is encoded within the declared size, profile and level', async () => {
  await joinedClip('long joined.mp4', 1600);
  const [copied] = await rungsOf('long joined.mp4');
  expect(copied.id).toBe('source');
  expect([await make(copied.segments[3].url), await make(copied.segments[4].url)]).toEqual([
    'remux',
    'transcode',
  ]);
  const file = await saveSegment(copied, 4);
  expect((await ffprobe('-show_entries', 'frame=width', file)).frames.map(({ width }) => width)).toEqual(
    Array(4).fill(64),
  );
  expect(await numbersOf('-i', file)).toEqual({ numbers: [16, 17, 18, 19], errors: [] });
  const { body } = await get(copied.segments[4].url);
  const sps = body.subarray(body.indexOf('mdat') + 8);
  expect(`avc1.${sps.toString('hex', 1, 4)}`).toBe(copied.CODECS);
});

test.each([
  ['vp8.webm', ['-c:v', 'libvpx', '-deadline', 'realtime']],
  ['h264.ts', H264],
])('a call in "%s" that starts small gets a rung of the size that it grows to', async (name, codec) => {
  const part = (size, seconds, first) =>
    makeClip(scratch(), name, board({ size, rate: 5, seconds, first }), codec, '-g', '5');
  await concatenate(name, [await part('128x96', 2, 0), await part('320x180', 4, 10)]);
  const rungs = await rungsOf(name);
  expect(rungs).toMatchObject([{ id: '180p-r2', RESOLUTION: '320x180' }]);
  expect((await numbersOf('-i', await saveSegment(rungs[0], 1))).numbers).toEqual([
    10, 11, 12, 13, 14, 15, 16, 17, 18, 19,
  ]);
});

const MOVING_BAR = `color=s=${SMALL.replace('90', '96')}:r=50:d=2.8,format=yuv420p,geq=lum='if(lt(mod(X+8*N,160),40),235,16)':cb=128:cr=128`;

test.each([
  ['huffyuv.mkv', ['-c:v', 'huffyuv', '-pix_fmt', 'yuv422p', '-field_order', 'tt']],
  ['progressive h264.mkv', [...H264, '-field_order', 'bb']],
])('interlacing that only the container of "%s" states is removed', async (name, codec) => {
  const scan = codec.includes('tt') ? 'tff' : 'bff';
  const woven = ['-vf', `interlace=scan=${scan}:lowpass=0,setfield=prog`, '-t', '0.6'];
  const file = await makeClip(library, name, lavfi(MOVING_BAR), woven, codec);
  const rungs = await rungsOf(name);
  expect(await combingOf(file, 160)).toBeGreaterThan(15);
  expect(await combingOf(await saveSegment(rungs[0], 0), 160)).toBeLessThan(2);
  expect(idsOf(rungs)).toEqual(['96p-r2']);
});

test('HEVC that is coded as fields plays as whole frames, one for each field', async () => {
  const fields = ['-vf', 'interlace=lowpass=0,separatefields,setsar=1'];
  // An odd GOP length puts every other keyframe on a bottom field.
  const hevc = [
    '-c:v',
    'libx265',
    '-preset',
    'ultrafast',
    '-x265-params',
    'interlace=tff:keyint=75:min-keyint=75:log-level=none',
  ];
  await makeClip(library, 'fields.ts', board({ size: '256x144', rate: 50, seconds: 3 }), fields, hevc);
  const rungs = await rungsOf('fields.ts');
  expect(rungs).toMatchObject([{ id: '144p-r2', RESOLUTION: '256x144' }]);
  const served = await download(rungs[0]);
  await expectSeamless(served);
  // The lowest cell blinks with each field, which no deinterlacer can tell from stripes.
  const { numbers } = await numbersOf('-i', served.file);
  expect(numbers.map((number) => number >> 1)).toEqual(Array.from({ length: 150 }, (_, field) => field >> 1));
});

test.each([
  [120, ['288p-r2', '240p']],
  [240, ['288p-r2', '240p-r2']],
])('%i frames a second become 60 on every rung', async (rate, ids) => {
  const name = `${rate}.mp4`;
  await makeClip(
    library,
    name,
    board({ size: '512x288', rate, seconds: 0.5 }),
    H264,
    '-preset',
    'ultrafast',
    '-g',
    '240',
  );
  const rungs = await rungsOf(name);
  expect(idsOf(rungs)).toEqual(ids);
  for (const rung of rungs) {
    const { numbers } = await numbersOf('-i', await saveSegment(rung, 0));
    expect(Number(rung['FRAME-RATE'])).toBe(60);
    expect(numbers).toEqual(Array.from({ length: 30 }, (_, frame) => (frame * rate) / 60));
  }
});

test('closed captions are on every rung, be it copied, encoded, derived or halved', async () => {
  const file = await captionedClip(library);
  const expected = await cuesOf(file);
  expect(expected.map(([, text]) => text)).toEqual(['First cue.', 'Second cue!!']);
  const rungs = await rungsOf('captions.mp4');
  expect(idsOf(rungs)).toEqual(['source', '240p-r2']);
  const [copied, low] = rungs;
  await make(copied.segments[1].url);
  expect([await make(low.segments[1].url), await make(low.segments[0].url)]).toEqual([
    'derived',
    'transcode',
  ]);
  expect(await cuesOf((await download(low)).file)).toEqual(expected);
  expect(await cuesOf((await download(copied)).file)).toEqual(expected);

  const interlaced = [
    '-vf',
    'scale=160:96,setfield=tff',
    '-c:v',
    'mpeg2video',
    '-flags',
    '+ilme+ildct',
    '-bf',
    '2',
  ];
  await makeClip(library, 'captions.ts', '-i', file, interlaced);
  const [broadcast] = await rungsOf('captions.ts');
  expect(broadcast.id).toBe('96p-r2');
  expect(await cuesOf((await download(broadcast)).file)).toEqual(expected);
});
