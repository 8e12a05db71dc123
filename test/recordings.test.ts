import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { board, chirp, ffmpeg, H264, makeClip } from './support/clips.js';
import { openStream } from './support/hls.js';
import { numbersOf } from './support/judge.js';
import { get, scratch, startWeir } from './support/weir.js';

const RATE = 48_000;
const library = scratch();
const parts = scratch();
let weir;

const video = (seconds, first = 0) => board({ size: '96x64', rate: 10, seconds, first });
const synth = (channels, seconds, layout = 'stereo') => [
  '-f',
  'lavfi',
  '-i',
  `aevalsrc='${channels.join('|')}':c=${layout}:s=${RATE}:d=${seconds}`,
];
const sine = (hertz, level = 0.25) => `${level}*sin(2*PI*${hertz}*t)`;
const tone = (hertz, seconds) => synth([sine(hertz)], seconds);
const mapAll = (count) => Array.from({ length: count }, (_, input) => ['-map', `${input}`]).flat();
const words = (text) => text.split(' ');
const AVC = [...H264, '-g', '10'];
const idsOf = (renditions) => renditions.map(({ id }) => id);
const secondsOf = ({ segments }) => segments.reduce((sum, { seconds }) => sum + seconds, 0);

beforeAll(async () => {
  weir = await startWeir(library, { env: { WEIR_WORKERS: '1' } });
});
afterAll(() => weir.stop());

async function open(name, ...args) {
  await makeClip(library, name, ...args);
  return openStream(weir.master(name));
}

/** Joins recordings byte by byte. */
async function openJoined(name, ...recipes) {
  const files = await Promise.all(recipes.map((args, index) => makeClip(parts, `${index}-${name}`, ...args)));
  writeFileSync(join(library, name), Buffer.concat(files.map((file) => readFileSync(file))));
  return openStream(weir.master(name));
}

/** Last segment first, so that none goes on from its neighbour's reader. */
async function fetchBackwards({ initUrl, segments }) {
  const bodies = [];
  for (const { url } of segments.toReversed()) {
    const { body, problem } = await get(url);
    expect(problem).toBeUndefined();
    bodies.unshift(body);
  }
  const file = join(scratch(), 'joined.mp4');
  writeFileSync(file, Buffer.concat([(await get(initUrl)).body, ...bodies]));
  return file;
}

async function channelsOf(rendition) {
  const { stdout } = await ffmpeg('-i', await fetchBackwards(rendition), '-f', 'f32le', '-');
  const pairs = new Float32Array(new Uint8Array(stdout).buffer);
  return [0, 1].map((side) => pairs.filter((_, index) => index % 2 === side));
}

/** The amplitude of one frequency. A slip or a gap within the span lowers it. */
function amplitude(samples, hertz, fromSeconds, toSeconds) {
  let [real, imaginary] = [0, 0];
  for (let at = Math.round(fromSeconds * RATE); at < toSeconds * RATE; at++) {
    real += samples[at] * Math.cos((2 * Math.PI * hertz * at) / RATE);
    imaginary += samples[at] * Math.sin((2 * Math.PI * hertz * at) / RATE);
  }
  return (2 * Math.hypot(real, imaginary)) / ((toSeconds - fromSeconds) * RATE);
}

/** How far any sample is from where its two neighbours put it, on a sine of that frequency. */
function worstClick(samples, hertz, fromSeconds, toSeconds) {
  const twiceCosine = 2 * Math.cos((2 * Math.PI * hertz) / RATE);
  let worst = 0;
  for (let at = Math.round(fromSeconds * RATE); at < toSeconds * RATE; at++) {
    worst = Math.max(worst, Math.abs(samples[at - 1] + samples[at + 1] - twiceCosine * samples[at]));
  }
  return worst;
}

function expectTone(samples, hertz, fromSeconds, toSeconds, level = 0.25) {
  expect(Math.abs(amplitude(samples, hertz, fromSeconds, toSeconds) / level - 1)).toBeLessThan(0.04);
  expect(worstClick(samples, hertz, fromSeconds, toSeconds)).toBeLessThan(0.01);
}

test('a downmix keeps its level, limits its peaks across a join, and alone gets new URLs', async () => {
  const swell = `if(gt(t,3),0.9,0.1)*sin(2*PI*440*t)`;
  const surround = synth([swell, swell, swell, '0', '0', '0'], 6, '5.1');
  const stream = await open('surround.mkv', video(6), surround, tone(500, 6), mapAll(3), AVC, '-c:a', 'flac');
  expect(idsOf([...stream.variants, ...stream.audio])).toEqual(['source', '64p', 'a0-r2', 'a1']);
  const [left] = await channelsOf(stream.audio[0]);
  expectTone(left, 440, 0.2, 2.8, 0.1 * (1 + Math.SQRT1_2));
  expectTone(left, 440, 3.2, 5.8, 0.79);
  expect(amplitude(left, 440, 3.975, 4.025)).toBeCloseTo(0.79, 1);
  expect(left.reduce((peak, sample) => Math.max(peak, Math.abs(sample)))).toBeLessThan(0.9);
});

test('a broadcast that turns to surround keeps its level', async () => {
  const centre = synth(['0', '0', sine(440), '0', '0', '0'], 3, '5.1');
  const stream = await openJoined(
    'to-surround.ts',
    [video(2), tone(440, 2), AVC, '-c:a', 'ac3'],
    [video(3), centre, AVC, '-c:a', 'ac3'],
  );
  expect(idsOf(stream.audio)).toEqual(['a0-r2']);
  expect(stream.variants[0].id).not.toMatch(/-r2/);
  expect(amplitude((await channelsOf(stream.audio[0]))[0], 440, 2.8, 4.6)).toBeGreaterThan(0.14);
});

test('of two programmes one plays, with its own audio and length', async () => {
  const programme = (hertz, flags) => [video(3), tone(hertz, 3), AVC, words(flags)];
  const inputs = await Promise.all([
    makeClip(parts, 'one.ts', ...programme(440, '-output_ts_offset 900')),
    makeClip(parts, 'other.ts', ...programme(700, '-output_ts_offset 0')),
  ]);
  const mux = [
    inputs.flatMap((file) => ['-i', file]),
    mapAll(2),
    words('-c copy -program st=0:st=1 -program st=2:st=3'),
  ];
  const apart = await open('two-clocks.ts', '-copyts', ...mux);
  expect(secondsOf(apart.variants[0])).toBeCloseTo(3, 0);
  expect(idsOf([...apart.variants, ...apart.audio])).toEqual(['source-r2', 'a0-r2']);
  expectTone((await channelsOf(apart.audio[0]))[0], 440, 0.2, 2.8);

  const together = await open('one-clock.ts', ...mux);
  expect(idsOf([...together.variants, ...together.audio])).toEqual(['source', 'a0']);
});

test.each([
  ['PIDs', [...AVC, ...words('-mpegts_start_pid 0x300 -tables_version 1 -output_ts_offset 4.2')]],
  [
    'programme and codecs',
    words('-c:v mpeg2video -c:a ac3 -g 10 -mpegts_service_id 7 -mpegts_pmt_start_pid 0x900'),
  ],
])('a recording plays on when its %s change', async (name, later) => {
  const stream = await openJoined(
    `${name}.ts`,
    [video(4), tone(440, 4), AVC],
    [video(4, 40), tone(700, 4), later],
  );
  expect(Math.abs(secondsOf(stream.variants[0]) - 8)).toBeLessThan(0.35);
  expect(idsOf([...stream.variants, ...stream.audio]).filter((id) => !id.endsWith('-r2'))).toEqual([]);
  const { numbers } = await numbersOf('-i', await fetchBackwards(stream.variants[0]));
  expect([...new Set(numbers)]).toEqual(Array.from({ length: 80 }, (_, frame) => frame));
  const [left] = await channelsOf(stream.audio[0]);
  expectTone(left, 440, 0.2, 3.8);
  expectTone(left, 700, 4.5, 7.8);
});

test('audio that changes its codec plays on, and the video keeps its URLs', async () => {
  const stream = await openJoined(
    'to-ac3.ts',
    [video(3), tone(440, 3), AVC, '-c:a', 'mp2'],
    [
      video(6, 30),
      tone(700, 5.8),
      AVC,
      words('-c:a ac3 -output_ts_offset 3.2 -streamid 1:0x140 -tables_version 1'),
    ],
  );
  expect(stream.variants[0].id).not.toMatch(/-r2/);
  expect(idsOf(stream.audio)).toEqual(['a0-r2']);
  const [left] = await channelsOf(stream.audio[0]);
  expectTone(left, 440, 0.2, 2.8);
  expectTone(left, 700, 3.4, 8.6);
});

test('a track that starts late is added to the others', async () => {
  const late = ['-itsoffset', '17', ...tone(700, 4.5)];
  const codecs = words('-c:v mpeg2video -c:a ac3 -b:a 96k');
  const stream = await open('late.vob', video(22), tone(440, 1), late, mapAll(3), codecs);
  expect(idsOf([...stream.variants, ...stream.audio])).toEqual(['64p', 'a0', 'a1-r2']);
  const segments = stream.audio[1].segments.slice(-3);
  const startSeconds = secondsOf(stream.audio[1]) - secondsOf({ segments });
  const [left] = await channelsOf({ ...stream.audio[1], segments });
  expect(amplitude(left, 700, 0.1, 16.9 - startSeconds)).toBeLessThan(0.001);
  expectTone(left, 700, 17.1 - startSeconds, 21.3 - startSeconds);
});

test.each([
  ['described.ts', '-disposition:a:0 visual_impaired', 'description'],
  ['commented.mkv', '-metadata:s:a:0 title=Audiokommentar', 'commentary'],
])('in %s the ordinary track is the default', async (name, flags, role) => {
  const stream = await open(
    name,
    video(1),
    tone(700, 1),
    tone(440, 1),
    mapAll(3),
    AVC,
    words(`-c:a mp2 -metadata:s:a language=eng ${flags}`),
  );
  expect(stream.audio.map(({ id, DEFAULT }) => [id, DEFAULT])).toEqual([
    ['a0', 'NO'],
    ['a1', 'YES'],
  ]);
  const manifest = await get(weir.master(name).replace('master.m3u8', 'manifest.mpd'));
  expect(manifest.body.toString()).toContain(`value="${role}"`);
});

test('two mono tracks play as left and right, unless they are in two languages', async () => {
  const mono = (hertz) => synth([sine(hertz)], 4, 'mono');
  const inputs = [
    video(4),
    mono(440),
    mono(700),
    mono(900),
    mapAll(4),
    words('-c:v mpeg2video -r 25 -c:a pcm_s24le'),
  ];
  const stream = await open('camera.mxf', ...inputs);
  expect(idsOf([...stream.variants, ...stream.audio])).toEqual(['64p', 'a0-r2', 'a1', 'a2']);
  const [left, right] = await channelsOf(stream.audio[0]);
  expectTone(left, 440, 0.2, 3.8);
  expectTone(right, 700, 0.2, 3.8);
  expect(amplitude(left, 700, 0.2, 3.8) + amplitude(right, 440, 0.2, 3.8)).toBeLessThan(0.005);

  const dubbed = await open(
    'dubbed.mov',
    ...inputs,
    words('-metadata:s:a:0 language=eng -metadata:s:a:1 language=fra'),
  );
  expect(idsOf(dubbed.audio)).toEqual(['a0', 'a1', 'a2']);
});

test('24-bit LPCM from a DVD has no clicks', async () => {
  const stream = await open(
    'lpcm.vob',
    video(8),
    tone(443, 8),
    words('-c:v mpeg2video -c:a pcm_dvd -sample_fmt s32'),
  );
  expect(idsOf([...stream.variants, ...stream.audio])).toEqual(['64p', 'a0-r2']);
  expectTone((await channelsOf(stream.audio[0]))[0], 443, 0.2, 7.8);
});

test('copied AAC from Matroska declares its rate within a tenth, and keeps its init segment', async () => {
  const aac = words('-c:a aac -aac_coder fast -ac 2 -b:a 96k');
  const stream = await open('copied.mkv', chirp({ seconds: 6 }), aac);
  const [variant] = stream.variants;
  const rates = await Promise.all(
    variant.segments.map(async ({ url, seconds }) => (8 * (await get(url)).body.length) / seconds),
  );
  expect(Math.abs(Number(variant.BANDWIDTH) / Math.max(...rates) - 1)).toBeLessThan(0.1);
  expect(variant.id).toBe('a0');
  const init = (await get(variant.initUrl)).body;
  expect(init.readUInt32BE(init.indexOf('esds') + 20)).toBe(584_000);
});

test('a bare AMR file plays', async () => {
  // 12.2 kb/s, 20 ms.
  const frame = Buffer.concat([Buffer.from([0x3c]), Buffer.alloc(31, 0x54)]);
  writeFileSync(
    join(library, 'memo.amr'),
    Buffer.concat([Buffer.from('#!AMR\n'), ...Array(250).fill(frame)]),
  );
  const [variant] = (await openStream(weir.master('memo.amr'))).variants;
  const [left] = await channelsOf(variant);
  expect(left.length / RATE).toBeCloseTo(5, 1);
  expect(left.subarray(4 * RATE).some((sample) => Math.abs(sample) > 0.001)).toBe(true);
});
